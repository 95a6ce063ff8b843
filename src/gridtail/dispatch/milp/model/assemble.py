"""The whole MILP. Both solvers, `evaluate` and the check of normal operation take it from here."""

from dataclasses import dataclass, replace

import cvxpy as cp

from gridtail.dispatch.conditions import Conditions, Shape, conditions_of
from gridtail.dispatch.milp.model import devices, network
from gridtail.dispatch.milp.model.submodel import Submodel, joined
from gridtail.events.event_set import EventSet
from gridtail.network.system import System


@dataclass(frozen=True)
class Model:
    """Submodels by name. Their costs sum to the objective [1]."""

    microgrids: dict[str, Submodel]
    network: dict[str, Submodel]

    @property
    def submodels(self) -> dict[str, Submodel]:
        return self.microgrids | self.network

    def whole(self) -> Submodel:
        return gathered(self.submodels)


def assemble(
    system: System,
    at: Conditions,
    ramps: devices.Ramps = devices.ramps,
    network_steps: list[int] | None = None,
) -> Model:
    """With `network_steps`, the feeder's rules hold in those steps alone."""
    microgrids = {
        f"microgrid {grid.name}": devices.microgrid(
            grid, devices.Site(number, own, at.step_h, at.has_refills), ramps
        )
        for number, (grid, own) in enumerate(zip(system.microgrids, at.microgrids, strict=True))
    }
    injected_kw = [submodel.power_kw for submodel in microgrids.values()]
    microgrids["grid forming"] = devices.grid_forming(system, at, gathered(microgrids).variables)
    if network_steps is None:
        return Model(microgrids, network.network(system, at, injected_kw))
    if not network_steps:
        return Model(microgrids, {})
    at = at.changed(lambda _, values: values[..., network_steps])
    return Model(microgrids, network.network(system, at, [kw[network_steps] for kw in injected_kw]))


def gathered(submodels: dict[str, Submodel]) -> Submodel:
    """Submodels that are complete, and so have no power left to add up."""
    return joined(
        Submodel(submodel.variables, submodel.constraints, submodel.cost, either_ors=submodel.either_ors)
        for submodel in submodels.values()
    )


def parameters(system: System, shape: Shape) -> Conditions:
    """Conditions that stand for those of any scenario of this shape."""
    any_day = conditions_of(system, EventSet.normal_days(1.0, round(60 * shape.step_h)))
    return replace(any_day, has_refills=shape.has_refills).changed(
        lambda _, values: cp.Parameter((*values.shape[:-1], shape.steps))
    )
