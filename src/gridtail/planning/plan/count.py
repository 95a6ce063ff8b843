"""The arrays that `counting` works on, for any set of candidates, on a sample of storms and outages."""

from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np
from scipy.special import ndtri

from gridtail.events import spans
from gridtail.events.crews import RepairTree
from gridtail.events.draws import keyed_uniform
from gridtail.events.storms import Damage
from gridtail.events.weights import FAULTS
from gridtail.network.switches import switch_table
from gridtail.network.system import System
from gridtail.network.zones import NONE, totals_beyond, zones_of
from gridtail.planning.designs import changed
from gridtail.planning.plan import counting
from gridtail.planning.plan.candidates import Candidates, Chosen, line_table
from gridtail.planning.plan.counting import EDIT, EVENT, NODE, SPAN, Network, Patches, Year
from gridtail.planning.plan.losses import Losses
from gridtail.study.inputs import Inputs

VARIANTS_KEPT = 16
CALL = 3_000  # the work of calling the kernel, in its own units


class Count:
    """Of one output, on the first `count` storms and the first `count` outages of `inputs`.

    The chosen options that have no `each` make a *variant*, which is read as a system of its own. The others
    are patches of its arrays. For each variant, `corrections` may hold the kW that its ties
    carry, and what else the count misses of a year's loss.
    """

    def __init__(self, candidates: Candidates, inputs: Inputs, output: str, count: int) -> None:
        self.candidates, self.inputs, self.output, self.work = candidates, inputs, output, 0
        self.with_repairs = False
        self.corrections: dict[Chosen, tuple[float, float]] = {}
        self._variant = lru_cache(VARIANTS_KEPT)(
            lambda variant: changed(candidates.base, candidates.changes(variant))
        )
        self.whole = frozenset(number for number, each in enumerate(candidates.all) if not each.place)
        self.losses, self._model = Losses(inputs, output), lru_cache(VARIANTS_KEPT)(self._model_of)

        feeder = inputs.system.feeder
        self._switched = replace(feeder, lines=feeder.lines.assign(switch="manual"))  # a zone for each bus
        self.nodes = zones_of(self._switched)
        self._node_of_line = self.nodes.of_bus[feeder.tree.downstream]
        self.first_node = np.array(
            [self._node_of_line[each.lines].min(initial=2**30) for each in candidates.all]
        )
        self.first_node[list(self.whole)] = 0
        self._edits = self._edits_of_all()

        assert inputs.sampler.events and inputs.rates
        self._sampled, kinds = inputs.sampler.events, inputs.sampler.events.section.kinds
        drawn = replace(inputs.sampler, hazards=()).draw(0, count * len(kinds))  # no device fails in these
        drawn = drawn[~drawn["kind"].isin(FAULTS)]
        shares = drawn["likelihood_ratio"] / drawn.groupby("kind")["likelihood_ratio"].transform("sum")
        self.drawn = drawn.assign(per_year=shares * drawn["kind"].map(inputs.rates.of_kind).astype(float))

    @property
    def has_faults(self) -> bool:
        return self._sampled.section.line_faults

    def system_of(self, variant: Chosen) -> System:
        return self._variant(variant)[0]

    def scan(
        self,
        chosen: Chosen,
        toggled: Any = (),
        bound: float = 0.0,
        per_year: float = 0.0,
        kw: float | None = None,
    ) -> np.ndarray:
        """As `counting.scan`. Only candidates on lines can be `toggled`. Given `kw`, it is not corrected."""
        variant = chosen & self.whole
        nearest = min(self.corrections, key=lambda other: len(other ^ variant), default=variant)
        kw, offset = self.corrections.get(nearest, (np.inf, 0.0)) if kw is None else (kw, 0.0)
        network, year, patches = self._model(variant)
        network = network._replace(carried_kw=float(kw), per_repair=network.per_repair * self.with_repairs)
        numbers = (np.array(each, dtype=np.int64) for each in (sorted(chosen), toggled))
        found, work = counting.scan(network, year, patches, *numbers, float(bound), float(per_year))
        self.work += work + CALL
        return found if per_year else found + offset

    def total(self, chosen: Chosen, kw: float | None = None) -> float:
        return float(self.scan(chosen, kw=kw)[-1, 0])

    def _edits_of_all(self) -> tuple[np.ndarray, np.ndarray]:
        rows = [
            [
                (edit.values[line], self._node_of_line[line], edit.column, edit.is_factor)
                for edit in self.candidates.edits.get(candidate.option, ())
                for line in candidate.lines.tolist()
            ]
            for candidate in self.candidates.all
        ]
        return np.cumsum([0, *map(len, rows)]), np.array([row for own in rows for row in own], EDIT)

    def _model_of(self, variant: Chosen) -> tuple[Network, Year, Patches]:
        system, section = self._variant(variant)
        assert section
        switched = replace(system, feeder=replace(system.feeder, lines=self._switched.lines))
        nodes, sample = self._nodes(system), self.drawn["scenario"].to_numpy()
        nodes["mean_kw"][: len(self.nodes.stop)] = self.losses.mean_load * totals_beyond(
            switched, system.bus_peak_kw.sum(axis=1)
        )
        lists = np.zeros((3, len(nodes) + 1), dtype=np.int64)
        network = Network(nodes, lists, *self.losses.beyond(switched), np.inf, float(system.cost_per_repair))

        lines, levels = nodes["given"], np.zeros((len(sample), len(nodes)))
        keys = [NONE, *self.nodes.line[1:], *range(len(system.feeder.lines), len(nodes) - 1)]
        names = replace(self._sampled, system=system).keys
        for node in 1 + np.flatnonzero(self._least(lines, counting.OPERATES)[1:] < 1):
            levels[:, node] = keyed_uniform(self._sampled.seed, sample, names[keys[node]], "operates")
        weakest = np.where(
            self._least(lines, counting.IS_CABLE), np.inf, self._least(lines, counting.MEDIAN_M_S)
        )
        crews = section.storms.crews if section.storms else 1
        year = Year(
            *self._events(system, section.storms, weakest),
            levels,
            RepairTree.of(switched),
            crews,
            self.has_faults,
        )

        first_edit, edits = self._edits
        reach = np.zeros((len(self.candidates), 2), dtype=np.int64)  # on the trunk, a switch reaches all
        for number in np.flatnonzero(np.diff(first_edit)):
            own = edits[first_edit[number] : first_edit[number + 1]]
            of_switches = own["node"][own["column"] <= counting.OPERATES]
            if np.isin(own["column"], (counting.FAULTS, counting.TEMPORARY)).all():
                reach[number] = len(nodes)  # no storm knows of fault rates
            elif not nodes["is_trunk"][of_switches].any():
                reach[number] = (
                    own["node"].min(),
                    self.nodes.stop[of_switches].max(initial=own["node"].max() + 1),
                )
        return network, year, Patches(first_edit, edits, reach, self.candidates.section.max_in_series)

    def _nodes(self, system: System) -> np.ndarray:
        table, feeder, first, count = (
            switch_table(system),
            system.feeder,
            len(system.feeder.lines),
            len(self.nodes.stop),
        )
        nodes, rows = np.zeros(len(table.names) + 1, NODE), self.nodes.line[1:]
        buses, ties, neighbours = nodes[:count], nodes[count:], nodes[count + len(feeder.ties) :]
        ends = self.nodes.of_bus[
            np.hstack([feeder.branch_ends[:, first:], np.tile(system.neighbour_buses, (2, 1))])
        ]
        buses["parent"], buses["given"][1:] = (
            self.nodes.parent,
            line_table(system, self.candidates.median_m_s)[rows],
        )
        buses["was_automatic"][1:] = self.candidates.table[rows, counting.SWITCH] == counting.AUTOMATIC
        buses["is_trunk"] = np.subtract(
            *np.searchsorted(np.sort(np.append(ends, 0)), [self.nodes.stop, np.arange(count)])
        )
        ties["parent"], ties["other"] = ends
        ties["given"][:, : counting.OPERATES + 1] = np.c_[
            [counting.MANUAL] * len(ties), table.after_h[first:], table.operates[first:]
        ]
        for tie, each in zip(neighbours, system.neighbours, strict=True):
            tie["is_neighbour"], tie["own_substation"], tie["in_storms"] = (
                True,
                each.own_substation,
                each.in_storms,
            )
        return nodes

    def _least(self, lines: np.ndarray, column: int) -> np.ndarray:
        """The lowest that any candidates can make it."""
        least, edits = lines[:, column].copy(), self._edits[1][self._edits[1]["column"] == column]
        values, factors = edits[~edits["is_factor"]], edits[edits["is_factor"]]
        np.minimum.at(least, values["node"], values["value"])
        np.multiply.at(least, factors["node"], factors["value"].clip(max=1))
        return least

    def _events(self, system: System, storms: Any, weakest_m_s: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """With each span that any candidates could leave to break."""
        drawn, last_day = self.drawn, self._sampled.last_day
        events = (with_empty := np.zeros(len(drawn) + 1, EVENT))[:-1]
        events["per_year"], events["outage_h"] = drawn["per_year"], drawn["duration_h"]
        events["room_h"], events["is_storm"] = 24 * last_day - drawn["start_h"], drawn["kind"] == "storms"
        if not storms:
            return with_empty, np.zeros(0, SPAN)
        events["wait_h"] = storms.wait_h * events["is_storm"]
        overhead = replace(system.feeder, lines=system.feeder.lines.assign(underground=False))
        rows, lines = Damage(storms, replace(system, feeder=overhead), self.inputs.sampler.seed).exposed
        lines, sigma = (
            lines._replace(median_m_s=weakest_m_s[self._node_of_line[rows]]),
            storms.fragility.sigma,
        )
        numbers, gust_m_s = drawn["scenario"].to_numpy(np.int64), drawn["gust_m_s"].fillna(0).to_numpy()
        found = spans.broken_spans(lines, sigma, numbers, gust_m_s.clip(min=1e-9))
        broken = np.zeros(len(found), SPAN)
        broken["node"] = self._node_of_line[rows[found["line"]]]
        broken["breaks_below_m_s"] = gust_m_s[found["storm"]] * np.exp(-sigma * ndtri(found["level"]))
        broken["work_h"] = (
            storms.repair_h.quantile(found["repair_level"]).clip(min=1e-9) if storms.repair_h else 0
        )
        first = np.searchsorted(found["storm"], np.arange(len(events) + 1))
        events["first_span"], events["stop_span"] = first[:-1], first[1:]
        return with_empty, broken[np.lexsort((broken["node"], found["storm"]))]
