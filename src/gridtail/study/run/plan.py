"""A study as it stood when a run began, and the keys under which its solves are stored."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Self

from gridtail.impact.prices import Prices
from gridtail.network.zones import pick_up_ranks
from gridtail.outputs import BASE, NO_MICROGRIDS
from gridtail.planning.designs import design_warnings, read_designs, with_count_for
from gridtail.planning.plan.candidates import Candidates
from gridtail.report.contents import FIGURES, TABLES
from gridtail.study.assumptions import assumptions_of
from gridtail.study.config import Study
from gridtail.study.inputs import Inputs
from gridtail.study.run.fingerprint import code_fingerprints, file_hash, fingerprint, plain
from gridtail.study.run.folder import FORMAT_VERSION, Folder
from gridtail.study.run.provenance import provenance_of
from gridtail.study.run.store import Batch, Store

_PAGES = ("figures", "geojson", "provenance", "report", "workbook")


@dataclass(frozen=True)
class Solves:
    """The first `count` scenarios of `inputs`, and where their solutions are kept.

    They wait for the check of the model `checked`. `columns` are keyword arguments of `solve`.
    """

    inputs: Inputs
    store: Store
    count: int
    batch_size: int
    checked: str
    columns: dict[str, bool]

    @property
    def key(self) -> str:
        return self.store.folder.name

    def batches(self) -> list[Batch]:
        time_limit_s = self.inputs.study.solver.time_limit_s
        return [
            batch
            for numbers in self.inputs.sampler.ranges(self.count)
            for batch in self.store.batches(numbers.stop, self.batch_size, time_limit_s, numbers.start)
        ]


@dataclass(frozen=True)
class Plan:
    """All that the rules are written from. Each job gets it whole, and so reads none of the user's files.

    Attributes
    ----------
    designs
        All but the base.
    scripts
        The folder that holds a script for each rule, with the rule's name.
    code
        The fingerprint of each kind of code.
    settings
        For each rule, the values that its results depend on. The rules declare them.
    """

    inputs: Inputs
    designs: dict[str, Inputs]
    scripts: Path
    code: dict[str, str]
    settings: dict[str, dict[str, Any]] = field(default_factory=dict)

    @classmethod
    def make(cls, inputs: Inputs, scripts: Path) -> Self:
        designs = read_designs(inputs)
        return cls(with_count_for(inputs, designs), designs, scripts, code_fingerprints())

    @property
    def study(self) -> Study:
        return self.inputs.study

    @property
    def folder(self) -> Folder:
        return Folder.named(self.study.name)

    @cached_property
    def model(self) -> str:
        """The fingerprint of all that decides scenario n and its solution."""
        return model_key(self.inputs, self.code)

    @cached_property
    def design_models(self) -> dict[str, str]:
        """What fails in a design, and how that is weighed, depends on the base's devices too."""
        keys = {name: model_key(design, self.code) for name, design in self.designs.items()}
        of_base = self.model if self.inputs.sampler.hazards else None
        return {name: key if key == self.model else fingerprint(key, of_base) for name, key in keys.items()}

    @cached_property
    def prices(self) -> dict[str, Prices]:
        """Of lost load, in the base and in each design."""
        return {name: Prices.of(each.system) for name, each in ({BASE: self.inputs} | self.designs).items()}

    @cached_property
    def assumptions(self) -> dict[str, str]:
        return assumptions_of(self.inputs)

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        of_options = Candidates(self.inputs).warnings if self.study.plan else []
        return (*self.inputs.warnings, *design_warnings(self.inputs, self.designs), *of_options)

    @cached_property
    def provenance(self) -> dict[str, Any]:
        code = {"model": self.code[self.study.operation.operator]} | self.code
        return provenance_of(self.inputs, self.designs.values(), code)

    @cached_property
    def fingerprints(self) -> dict[str, str]:
        """Of each rule's settings and code, once all are declared."""
        return {
            rule: fingerprint(
                values, self.code["pages" if rule in _PAGES else "tables"], file_hash(self.script(rule))
            )
            for rule, values in self.settings.items()
        }

    def script(self, rule: str) -> Path:
        return self.scripts / f"{rule}.py"

    @property
    def store(self) -> Store:
        return self._store(self.study.extra_columns)

    @property
    def tail_store(self) -> Store:
        """The tail estimates store their rows with values, so any cost curves are in this key."""
        curves = [self.prices[BASE]] if self.inputs.system.interruption_cost else []
        return self._store(self.study.tails_or_default.extra_columns, *curves)

    def _store(self, extra_columns: dict[str, bool], *more: Any) -> Store:
        asked = sorted(name for name, is_on in extra_columns.items() if is_on)
        return Store(self.folder.solves(fingerprint(self.model, asked, *more)))

    @cached_property
    def solves(self) -> dict[str, Solves]:
        """What `solve_batch` can be asked for: the study's `own` solves, the `ideal` ones, each design's."""
        study, scenarios = self.study, self.study.scenarios
        own = Solves(
            self.inputs, self.store, scenarios.count, scenarios.batch_size, self.model, study.extra_columns
        )
        solves = {"own": own}
        if ideal := study.ideal:
            inputs = self.inputs.by_ideal_operator
            store = Store(self.folder.solves(fingerprint(model_key(inputs, self.code), "ideal")))
            solves["ideal"] = Solves(
                inputs, store, ideal.count, ideal.batch_size, self.model, inputs.study.extra_columns
            )
        for name, model in self.design_models.items():
            solves[f"design {name}"] = (
                own
                if model == self.model
                else replace(
                    own,
                    inputs=self.designs[name],
                    store=Store(self.folder.solves(fingerprint(model, "design", study.design_columns))),
                    checked=self.model if name == NO_MICROGRIDS else model,  # which nobody means to build
                    columns=study.design_columns,
                )
            )
        return solves

    @cached_property
    def solves_by_key(self) -> dict[str, Solves]:
        return {solves.key: solves for solves in self.solves.values()}

    @property
    def table_names(self) -> list[str]:
        return [name for section, names in TABLES.items() if self._has(section) for name in names]

    @property
    def figure_names(self) -> list[str]:
        return [name for name, figure in FIGURES.items() if self._has(figure.section)]

    def _has(self, section: str) -> bool:
        if section == "linear":
            return self.inputs.system.power_flow == "linear"
        return section == "always" or getattr(self.study, section) is not None


def model_key(inputs: Inputs, code: dict[str, str]) -> str:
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
    events = inputs.sampler.events
    turns = events and events.faults[["label", "repeats"]]
    return fingerprint(FORMAT_VERSION, code[study.operation.operator], system, scenarios, turns, settings)
