"""A study as it stood when a run began, and the keys under which its solves are stored."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

from gridtail.impact.prices import Prices
from gridtail.network.zones import pick_up_ranks
from gridtail.outputs import BASE, NO_MICROGRIDS
from gridtail.planning.designs import design_warnings, read_designs, with_count_for
from gridtail.report.contents import FIGURES, TABLES
from gridtail.schema import Schema
from gridtail.study.assumptions import assumptions_of
from gridtail.study.config import Study
from gridtail.study.inputs import Inputs
from gridtail.study.layout import bus_labels
from gridtail.study.run.fingerprint import PACKAGE, code_fingerprint, fingerprint, plain, with_imports
from gridtail.study.run.folder import FORMAT_VERSION, Folder
from gridtail.study.run.provenance import provenance_of
from gridtail.study.run.store import Batch, Store

# Their part in a result is the data that they hand over, which keys and settings hold.
_NOT_FOLLOWED = [
    PACKAGE / "limits.py",
    *(PACKAGE / f"study/{name}.py" for name in ("config", "inputs", "run/job")),
    PACKAGE / "planning/designs.py",
    *(PACKAGE / f"events/{name}.py" for name in ("section", "event_section", "outage_log")),
]


@dataclass(frozen=True)
class Solves:
    """The first `count` scenarios as `study` solves them, and where they are kept.

    They wait for the check of the model `checked`. `columns` are keyword arguments of `solve`.
    """

    study: Study
    model: str
    store: Store
    count: int
    batch_size: int
    checked: str
    columns: dict[str, bool]
    design: str | None = None

    @property
    def key(self) -> str:
        return self.store.folder.name

    def batches(self) -> list[Batch]:
        return self.store.batches(self.count, self.batch_size, self.study.solver.time_limit_s)


class Plan(Schema):
    """All that the rules are written from. A cluster's nodes get it whole.

    Attributes
    ----------
    model
        The fingerprint of all that decides scenario n and its solution.
    ideal_model
        The same for the ideal operator.
    design_models
        The same for each design but the base.
    system
        That of the system as it was read, with its map.
    prices
        That of the `Prices` of the base and of each design.
    """

    study: Study
    model: str
    ideal_model: str | None
    design_models: dict[str, str]
    system: str
    prices: dict[str, str]
    bus_count: int
    bus_labels: dict[str, str]
    survival_h: float | None
    is_weighted: bool
    assumptions: dict[str, str]
    provenance: dict[str, Any]
    defaults_used: tuple[str, ...]
    notes: tuple[str, ...]
    warnings: tuple[str, ...]

    @classmethod
    def make(cls, inputs: Inputs, scripts: Path) -> Self:
        """`scripts` holds a script for each rule, with the rule's name."""
        code = {"model": _model_code()} | {
            script.stem: _script_code(script) for script in sorted(scripts.glob("*.py"))
        }
        inputs = with_count_for(inputs, designs := read_designs(inputs))
        study = inputs.study
        return cls(
            study=study,
            model=model_key(inputs),
            ideal_model=model_key(replace(inputs, study=study.by_ideal_operator)) if study.ideal else None,
            design_models={name: model_key(design) for name, design in designs.items()},
            system=fingerprint(inputs.system),
            prices={
                name: fingerprint(Prices.of(each.system)) for name, each in ({BASE: inputs} | designs).items()
            },
            bus_count=len(inputs.system.feeder.buses),
            bus_labels=bus_labels(inputs.system),
            survival_h=inputs.survival_h,
            is_weighted=inputs.sampler.is_weighted,
            assumptions=assumptions_of(inputs),
            provenance=provenance_of(inputs, designs.values(), code),
            defaults_used=inputs.defaults_used,
            notes=inputs.notes,
            warnings=(*inputs.warnings, *design_warnings(inputs, designs)),
        )

    @property
    def folder(self) -> Folder:
        return Folder.named(self.study.name)

    def key(self, extra_columns: dict[str, bool]) -> str:
        return fingerprint(self.model, sorted(name for name, is_on in extra_columns.items() if is_on))

    @property
    def store(self) -> Store:
        return Store(self.folder.solves(self.key(self.study.extra_columns)))

    @property
    def tail_store(self) -> Store:
        """The same as `store`, unless the tables need columns that the tail estimate does not."""
        return Store(self.folder.solves(self.key(self.study.tails_or_default.extra_columns)))

    @property
    def solves(self) -> dict[str, Solves]:
        """What `solve_batch` can be asked for: the study's `own` solves, the `ideal` ones, each design's."""
        study, scenarios = self.study, self.study.scenarios
        own = Solves(
            study,
            self.model,
            self.store,
            scenarios.count,
            scenarios.batch_size,
            self.model,
            study.extra_columns,
        )
        solves = {"own": own}
        if (ideal := study.ideal) and self.ideal_model:
            solves["ideal"] = replace(
                own,
                study=study.by_ideal_operator,
                model=self.ideal_model,
                store=Store(self.folder.solves(fingerprint(self.ideal_model, "ideal"))),
                count=ideal.count,
                batch_size=ideal.batch_size,
                columns=study.by_ideal_operator.extra_columns,
            )
        for name, model in self.design_models.items():
            solves[f"design {name}"] = (
                own
                if model == self.model
                else replace(
                    own,
                    model=model,
                    store=Store(self.folder.solves(fingerprint(model, "design", study.design_columns))),
                    checked=self.model if name == NO_MICROGRIDS else model,  # which nobody means to build
                    columns=study.design_columns,
                    design=name,
                )
            )
        return solves

    @property
    def table_names(self) -> list[str]:
        return [name for section, names in TABLES.items() if self._has(section) for name in names]

    @property
    def figure_names(self) -> list[str]:
        return [name for name, figure in FIGURES.items() if self._has(figure.section)]

    def _has(self, section: str) -> bool:
        return section == "always" or getattr(self.study, section) is not None


def model_key(inputs: Inputs) -> str:
    """Not in it: the count, the batch size, the time limit, the events' rates, buses' places and labels,
    customers' classes, and the costs of interruptions and repairs.

    Nor, for the rules, are the prices of lost load, but for the order in which they have zones picked up.
    """
    study, feeder = inputs.study, inputs.system.feeder
    buses = feeder.buses.filter(regex="^(?!(x|y|label|customers_.*)$)")
    system = plain(inputs.system) | {"feeder": replace(feeder, buses=buses)}
    del system["interruption_cost"], system["cost_per_repair"]
    if study.is_by_rules:
        picks_up = inputs.system.has_other_supplies and not inputs.system.load_control
        system["shed_price"] = pick_up_ranks(inputs.system) if picks_up else None
        system["microgrids"] = [grid.model_dump(exclude={"shed_price"}) for grid in inputs.system.microgrids]
    distributions = study.scenarios.model_dump(exclude={"count", "batch_size", "outages"})
    settings = study.settings | {"time_limit_s": None}
    if study.is_by_rules:
        settings |= {"foresight": None, "gap": None}  # so that tuning the ideal operator costs them nothing
    scenarios = inputs.sampler.logged, distributions, study.events and study.events.without_rates, study.seed
    spared = inputs.sampler.events and inputs.sampler.events.spared
    return fingerprint(FORMAT_VERSION, _model_code(), system, scenarios, spared, settings)


def _model_code() -> str:
    ignored = [PACKAGE / "events/weights.py", *_NOT_FOLLOWED]
    entries = (PACKAGE / name for name in ("impact/solving.py", "events/sampling.py"))
    return code_fingerprint(set().union(*(with_imports(entry, ignored) for entry in entries)))


def _script_code(script: Path) -> str:
    files = with_imports(script, _NOT_FOLLOWED)
    if script.stem in ("figures", "report"):  # drawings and templates are found by name
        files |= {path for path in PACKAGE.glob("report/**/*.*") if path.suffix != ".pyc"}
    return code_fingerprint(files)
