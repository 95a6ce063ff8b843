"""The unsolved scenarios that a tail estimate chooses from, and what is known of each without the MILP."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, Self

import numpy as np
import pandas as pd

from gridtail.events.draws import REFERENCE, TAIL_CANDIDATES
from gridtail.events.event_set import emergency_h_of
from gridtail.events.sampling import Sampler, model_inputs
from gridtail.events.weights import settled
from gridtail.impact.solved import Solved, values_in
from gridtail.impact.solving import solve_drawn
from gridtail.limits import MAX_SCENARIOS
from gridtail.network.system import System
from gridtail.outputs import SOLVED
from gridtail.study.inputs import Inputs

# Failures are keyed by the scenario's number alone, so candidates that have any take numbers of their own.
FIRST_WEIGHTED = 100 * MAX_SCENARIOS
_MOST_COMPONENTS = 50  # with an input each. The others share one
_CHUNK = 20_000  # scenarios at a time
_HOW_DRAWN = ["kind", "line", "fault", "gust_m_s", "likelihood_ratio", "devices_down"]


@dataclass(frozen=True)
class TailCandidates:
    """`weights` is None if nothing can fail. `by_rules` is None if the rules were not run on all.

    `of_data` are the first ones by the rules, with their weights, if the study has a log or a short record.
    """

    scenarios: pd.DataFrame
    failures: pd.DataFrame
    weights: np.ndarray | None
    by_rules: pd.DataFrame | None
    of_data: Solved | None

    @classmethod
    def draw(cls, inputs: Inputs) -> Self:
        sampler, study = inputs.sampler, inputs.study
        first, stream = (FIRST_WEIGHTED, REFERENCE) if sampler.is_weighted else (0, TAIL_CANDIDATES)
        stop = first + study.tails_or_default.pool
        chunks = [
            sampler.draw(start, min(start + _CHUNK, stop), stream) for start in range(first, stop, _CHUNK)
        ]
        scenarios, failures = pd.concat(chunks), [sampler.failures(chunk) for chunk in chunks]
        weights = settled(scenarios, inputs.rates)["weight"].to_numpy() if sampler.is_weighted else None
        settings: dict[str, Any] = study.settings | study.tails_or_default.extra_columns
        settings |= {"operator": "rules", "by_place": False}
        run: Callable[..., pd.DataFrame] = partial(solve_drawn, inputs.system, **settings)
        by_rules = pd.concat(map(run, chunks, failures)) if sampler.is_weighted or study.is_by_rules else None
        of_data = None
        if sampler.logged or (study.events and study.events.recorded):
            rows = run(chunks[0], failures[0]) if by_rules is None else by_rules
            of_data = Solved.of(inputs.with_weights(chunks[0]).join(rows))
        return cls(scenarios, pd.concat(failures), weights, by_rules, of_data)

    def stand_in(self, output: str) -> np.ndarray | None:
        """The rules' output. A scenario that they cannot run is guessed to be as bad as any."""
        if self.by_rules is None or np.isnan(values := values_of(self.by_rules, output)).all():
            return None
        return np.nan_to_num(values, nan=np.nanmax(values))

    def points(self) -> np.ndarray:
        """The estimator's inputs. Where things can fail, two rows are equal only if their scenarios are."""
        scenarios = self.scenarios
        drawn = scenarios[model_inputs(scenarios.drop(columns=_HOW_DRAWN, errors="ignore"))]
        if self.weights is None:
            return drawn.to_numpy(dtype=float)
        kinds = pd.get_dummies(scenarios["kind"]) if "kind" in scenarios else scenarios[[]]
        points = np.column_stack([drawn, kinds, self._shares_down()]).astype(float)
        # What those leave out: the times of the failures, the rarest components and the recorded day.
        hashes = pd.util.hash_pandas_object(self.failures.drop(columns="scenario"), index=False)
        rest = np.zeros(len(scenarios), dtype=np.uint64)
        np.add.at(rest, scenarios.index.get_indexer(self.failures["scenario"]), hashes.to_numpy())
        rest += np.asarray(scenarios.get("first_day", 0), dtype=np.uint64)
        alike = pd.util.hash_pandas_object(pd.DataFrame(points), index=False).to_numpy()
        return np.c_[points, pd.Series(pd.factorize(rest)[0]).groupby(alike).rank(method="dense")]

    def _shares_down(self) -> np.ndarray:
        """For how much of each scenario's emergency each component is down."""
        failures, scenarios = self.failures, self.scenarios
        rows = scenarios.index.get_indexer(failures["scenario"])
        emergency_h = emergency_h_of(scenarios).to_numpy()[rows]
        down = np.minimum(failures["down_h"], emergency_h - failures["after_h"]) / emergency_h
        down = down.fillna(1)  # a temporary fault takes no time
        commonest = failures["component"].value_counts().index[:_MOST_COMPONENTS]
        shares = np.zeros((len(scenarios), len(commonest) + 1))
        np.add.at(shares, (rows, commonest.get_indexer(failures["component"])), down.to_numpy())
        return shares


def solve_with_failures(
    system: System, sampler: Sampler, scenarios: pd.DataFrame, **settings: Any
) -> pd.DataFrame:
    """The solutions of any drawn scenarios. Bound to all but those, it can be sent to another process."""
    return solve_drawn(system, scenarios, sampler.failures(scenarios), **settings)


def values_of(solutions: pd.DataFrame, output: str) -> np.ndarray:
    """NaN where a solve is not proven optimal, so that the estimate widens its interval for it."""
    return values_in(solutions, output).where(solutions["status"].isin(SOLVED)).to_numpy(dtype=float)
