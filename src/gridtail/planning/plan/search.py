"""The search for a set of candidates: take some out or force one in, fill the budget again, keep the better.

Each plan that it meets is kept for every budget that it fits, so more money never gives a worse plan. It
stops when no move helps, or after so much work. That is counted and not timed, so it always ends alike.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from functools import cache
from itertools import combinations, islice, product
from typing import Any, NamedTuple

import numpy as np

from gridtail.planning.plan.candidates import Chosen
from gridtail.planning.plan.count import Count

WIDTH = 24  # candidates of each kind that a move tries: near what it takes out, and good anywhere
AT_ONCE = 4  # whose gains are brought up to date together
MOST_PAIRS = 30
NOTHING: Chosen = frozenset()


class Aim(NamedTuple):
    """A plan's score is its loss, plus `per_dollar` for each of its yearly cost. Lower is better.

    With a rate `per_year`, the loss is the excess over `bound` of all but the worst events, which have that.
    """

    per_dollar: float
    bound: float = 0.0
    per_year: float = 0.0


class Search:
    def __init__(self, count: Count, aim: Aim, show: Callable[[str], None] = lambda _: None) -> None:
        self.count, self.aim, self._show, candidates = count, aim, show, count.candidates
        self._capital, self._running, self._yearly = (
            np.array([getattr(each, cost) for each in candidates.all], dtype=float)
            for cost in ("capital", "cost_per_year", "yearly_cost")
        )
        per_year = candidates.section.budget_per_year
        self._most_running = np.inf if per_year is None else per_year
        self._holders: dict[Any, list[int]] = defaultdict(list)
        for number in range(len(candidates)):
            for claim in candidates.claims(number):
                self._holders[claim].append(number)
        self.rivals = cache(
            lambda number: {rival for claim in candidates.claims(number) for rival in self._holders[claim]}
        )
        self._all, self._random = np.arange(len(candidates)), np.random.default_rng(0)
        self._is_small, options = len(candidates) <= 3 * WIDTH, candidates.section.options
        self._option = np.array([list(options).index(each.option) for each in candidates.all], dtype=int)
        self._is_by_line = np.array([each.each == "line" for each in options.values()])[self._option]
        self._gain = np.zeros(len(candidates))  # as last seen
        self._best_gain = np.full(len(candidates), -np.inf)
        self._scores: dict[Chosen, float] = {}

    def score(self, plan: Chosen) -> float:
        if plan not in self._scores:
            self._scores[plan] = self._toggled(plan, self._all[:0])[-1]
        return self._scores[plan]

    def fits(self, plan: Chosen, budget: float) -> bool:
        own = sorted(plan)
        return bool(
            _within(self._capital[own].sum(), budget) & _within(self._running[own].sum(), self._most_running)
        )

    def best_met(self, budget: float) -> Chosen:
        self.score(NOTHING)
        return min((plan for plan in self._scores if self.fits(plan, budget)), key=self._rank)

    def best(self, budget: float, work: float, start: Chosen = NOTHING, is_wide: bool = True) -> Chosen:
        """Unless `is_wide`, it looks only at candidates that have been of some use."""
        pool = self._all if is_wide else self._thinned(np.flatnonzero(self._best_gain > 0))
        began = self.count.work
        self._filled(self._trimmed(start, budget), budget, self._all if self._is_small else pool)
        if is_wide and self.count.work - began > work:  # too dear to look at every candidate again
            pool = self._thinned(np.flatnonzero(self._best_gain > 0))
        plan, stop, is_settled = self.best_met(budget), self.count.work + work, False
        while self.count.work < stop:
            # Once the moves that look nearby are spent, any work that is left goes to those that look at all.
            before, looks_at_all = plan, is_settled
            for dropped, forced in self._moves(plan, budget):
                if (
                    dropped <= plan
                    and not forced & plan
                    and self.count.work < stop
                    and not (forced and looks_at_all)
                ):
                    plan = min(plan, self._moved(plan, dropped, forced, budget, looks_at_all), key=self._rank)
            plan = self._filled(self.best_met(budget), budget, pool) if is_wide else self.best_met(budget)
            if (is_settled := plan == before) and (looks_at_all or self._is_small):
                break
        return self.best_met(budget)

    def exchange(self, budgets: np.ndarray, work: float) -> None:
        """Trim each budget's best plan to every other, or top it up with their items, until none gains."""
        tried: list[Chosen] = []
        stop = self.count.work + work
        while new := [plan for plan in dict.fromkeys(map(self.best_met, budgets)) if plan not in tried]:
            tried += new
            pool = np.array(sorted(NOTHING.union(*tried)), dtype=int)
            for plan, budget in product(new, budgets):
                if self.count.work >= stop:
                    return
                self._filled(self._trimmed(plan, budget), budget, pool)

    def forget(self) -> None:
        """The scores, once the aim or the count has changed."""
        self._scores.clear()

    def around(self, plan: Chosen, budget: float) -> list[Chosen]:
        """The plans with one candidate more, fewer or exchanged, the best first."""
        found: dict[Chosen, float] = {}
        for dropped in [None, *sorted(plan, key=lambda number: -self._yearly[number])[: WIDTH // 2]]:
            rest = plan - {dropped}
            pool = (
                self._all
                if self._is_small
                else np.argsort(-self._gain)[:WIDTH]
                if dropped is None
                else self._near(dropped)
            )
            pool = self._allowed(rest, budget, pool)
            found |= zip(
                [*(rest | {number} for number in pool.tolist()), rest], self._toggled(rest, pool), strict=True
            )
        return sorted((each for each in found if np.isfinite(found[each])), key=found.__getitem__)

    def losses_without(self, plan: Chosen, only: Chosen = NOTHING) -> dict[int, float]:
        """What the score gains without each, or without each of `only`."""
        own = np.array(sorted(only or plan), dtype=int)
        scores = self._toggled(plan, own)
        return dict(zip(own.tolist(), scores[:-1] - scores[-1], strict=True))

    def in_order(self, plan: Chosen) -> Sequence[int]:
        """Each time, that which saves most for its yearly cost, given those before it."""
        order: list[int] = []
        while left := sorted(plan - set(order)):
            scores = self._toggled(frozenset(order), np.array(left))
            merit = np.nan_to_num((scores[-1] - scores[:-1]) / (self._yearly[left] + 1e-9), nan=-np.inf)
            order += [left[place] for place in np.argsort(-merit, kind="stable")[: 1 + len(left) // WIDTH]]
        return order

    def _rank(self, plan: Chosen) -> tuple:
        return float(f"{self.score(plan):.13g}"), len(plan), sorted(plan)

    def _moves(self, plan: Chosen, budget: float) -> Iterator[tuple[Chosen, Chosen]]:
        """What to take out, and what to force in. The dear ones go first, since the work may run out."""
        dearest = sorted(plan, key=lambda number: (-self._yearly[number], number))
        outside = np.setdiff1d(self._allowed(NOTHING, budget, self._all), dearest)
        outside = outside[np.argsort(-self._gain[outside], kind="stable")]
        # Filling by the best ratio leaves out a large item that would be worth more than the small ones.
        large = [number for number in outside[:AT_ONCE].tolist() if self._gain[number] > 0]
        for number in dict.fromkeys(
            [*large, *(each for each in outside.tolist() if each in self.count.whole)]
        ):
            yield NOTHING, frozenset([number])
        yield from ((frozenset([number]), NOTHING) for number in dearest)
        for option in np.unique(self._option[outside]):
            own = outside[self._option[outside] == option][: None if self._is_small else WIDTH // 4].tolist()
            yield from ((NOTHING, frozenset([number])) for number in own if number not in self.count.whole)
        pairs = sorted(combinations(range(len(dearest[:WIDTH])), 2), key=sum)
        yield from ((frozenset(dearest[n] for n in pair), NOTHING) for pair in islice(pairs, MOST_PAIRS))
        yield from [(plan, NOTHING)] * (len(plan) > 2)

    def _moved(
        self, plan: Chosen, dropped: Chosen, forced: Chosen, budget: float, looks_at_all: bool
    ) -> Chosen:
        start = plan - dropped - {rival for number in forced for rival in self.rivals(number)} | forced
        start = self._trimmed(start, budget, forced)
        moved, pool = sorted(plan ^ start), self._all
        if not (self._is_small or looks_at_all):
            promising = self._allowed(
                start, budget, np.argsort(-self._gain / self._shares(budget), kind="stable")
            )
            # A tie may give a use to switches that have had none.
            others = self._thinned(self._all) if forced & self.count.whole else promising[: WIDTH // 2]
            pool = np.unique(np.concatenate([others, *map(self._near, moved[:4])]))
        # What was taken out would often come straight back, and what was forced in go straight out.
        other = self._filled(start, budget, np.setdiff1d(pool, moved), forced)
        found = [other, self._filled(other, budget, np.array(moved, dtype=int))]
        if self._is_small:
            found += [self._filled(start, budget, pool, first=first) for first in ("ratio", "gain")]
            for number in sorted(other - forced)[: WIDTH // 4 * bool(forced)]:
                found.append(self._filled(other - {number}, budget, pool, forced))
        return min(found, key=self._rank)

    def _thinned(self, pool: np.ndarray) -> np.ndarray:
        """Neighbouring lines are much alike, so of an option's many only a spread is kept, and the best."""
        kept = [pool[~self._is_by_line[pool]]]
        for option in np.unique(self._option[pool[self._is_by_line[pool]]]):
            own = pool[self._option[pool] == option]
            best = own[np.argsort(-self._gain[own], kind="stable")[: WIDTH // 2]]
            own = own[np.argsort(self.count.first_node[own], kind="stable")]
            weights = np.sqrt(self._best_gain[own].clip(min=0)) + 1e-9
            marks = (np.arange(2 * WIDTH) + self._random.random()) / (2 * WIDTH) * weights.sum()
            kept += [own if len(own) <= 2 * WIDTH else own[np.searchsorted(weights.cumsum(), marks)], best]
        return np.unique(np.concatenate(kept))

    def _near(self, number: int) -> np.ndarray:
        """Useful ones on the way to it or beyond it: the nearest, and others at growing distances."""
        nodes, stop = self.count.first_node, self.count.nodes.stop
        own = nodes[number]
        is_above, is_below = (nodes <= own) & (stop[nodes] > own), (nodes > own) & (nodes < stop[own])
        related = np.flatnonzero((is_above | is_below) & (self._best_gain > 0))
        apart = abs(np.log((stop - np.arange(len(stop)))[nodes[related]] / (stop[own] - own)))
        ranks = np.r_[: WIDTH // 2, np.geomspace(WIDTH // 2, len(related) + WIDTH, WIDTH // 2)]
        ranks = (ranks * np.where(ranks < WIDTH // 2, 1, self._random.uniform(0.8, 1.2, WIDTH))).astype(int)
        return related[np.argsort(apart, kind="stable")][ranks[ranks < len(related)]]

    def _filled(
        self, plan: Chosen, budget: float, pool: np.ndarray, kept: Chosen = NOTHING, first: str = "ratio"
    ) -> Chosen:
        """Add what gains most for its share of the budgets, while any does. Then drop what is idle."""
        if np.isinf(self.score(plan)):
            return NOTHING
        shares, pool, start = self._shares(budget), self._allowed(plan, budget, pool), plan
        is_fresh, stale, is_wide = np.zeros(len(self._all), dtype=bool), pool, len(pool) > 3 * WIDTH
        while len(pool):
            if len(stale):
                scores = self._toggled(plan, stale)
                self._gain[stale], is_fresh[stale] = scores[-1] - scores[:-1], True
                self._best_gain[stale] = np.maximum(self._best_gain[stale], self._gain[stale])
            is_useful = self._gain[pool] > 1e-12 * abs(self.score(plan))
            merit = self._gain[pool] / (1 if first == "gain" and plan == start else shares[pool])
            top = pool[is_useful][np.argsort(-merit[is_useful], kind="stable")]
            if not len(top):
                if is_fresh[pool].all() or not self._is_small:
                    break
                stale = pool[~is_fresh[pool]]  # one that was of no use may be by now
            elif is_fresh[top[0]]:
                pool = self._thinned(top) if plan == start and not self._is_small and is_wide else pool
                plan, is_fresh[:], stale = plan | {int(top[0])}, False, pool[:0]
                pool = self._allowed(plan, budget, pool)
            else:
                stale = top[~is_fresh[top]][: max(AT_ONCE, is_fresh.sum() // 2)]
        plan = self._without_idle(plan, kept) if self._is_small or is_wide else plan
        self.score(plan)
        return plan

    def _without_idle(self, plan: Chosen, kept: Chosen) -> Chosen:
        """Of a long plan, only those that were idle are looked at again, until none of them is left."""
        suspects = NOTHING
        while True:
            losses = self.losses_without(plan, suspects)
            idle = sorted((n for n in losses if losses[n] <= 0 and n not in kept), key=losses.__getitem__)
            if not (idle or suspects):
                return plan
            plan -= set(idle[: 1 + len(idle) // WIDTH])
            suspects = plan & set(idle) if len(plan) > 3 * WIDTH else NOTHING

    def _trimmed(self, plan: Chosen, budget: float, kept: Chosen = NOTHING) -> Chosen:
        """Without what is worth least for its share, until it fits."""
        while plan - kept and np.isinf(self.score(plan)):  # too many reclosers
            shuffled = self._random.permutation(sorted(plan - kept))
            plan -= {int(shuffled[self._toggled(plan, shuffled)[:-1].argmin()])}
        while plan - kept and not self.fits(plan, budget):
            is_over = not _within(self._capital[sorted(plan)].sum(), budget)
            costs = self._capital if is_over else self._running
            costly = frozenset(number for number in plan - kept if costs[number])
            losses = self.losses_without(plan, costly)
            own = sorted(sorted(costly), key=lambda number: losses[number] / costs[number])
            plan -= {*own[: 1 + 2 * len(own) // WIDTH]} or plan
        return plan

    def _allowed(self, plan: Chosen, budget: float, pool: np.ndarray) -> np.ndarray:
        own, is_out = sorted(plan), np.zeros(len(self._all), dtype=bool)
        is_out[[*own, *(rival for number in own for rival in self.rivals(number))]] = True
        fits = _within(self._capital[own].sum() + self._capital[pool], budget)
        fits &= _within(self._running[own].sum() + self._running[pool], self._most_running)
        return pool[fits & ~is_out[pool]]

    def _shares(self, budget: float) -> np.ndarray:
        """Of what is scarce. Where a bound is to be kept, that is the yearly cost."""
        if self.aim.per_year:
            return self._yearly + 1e-9
        return self._capital / max(budget, 1) + self._running / max(self._most_running, 1) + 1e-4

    def _toggled(self, plan: Chosen, numbers: np.ndarray) -> np.ndarray:
        """The scores with each added or dropped, and last the plan's own."""
        is_whole = np.isin(numbers, list(self.count.whole))
        on_lines, scores = numbers[~is_whole], np.zeros(len(numbers) + 1)
        costs = self._yearly[sorted(plan)].sum() + np.append(
            self._yearly[on_lines] * np.where(np.isin(on_lines, list(plan)), -1, 1), 0
        )
        self._show("")
        losses = self.count.scan(plan, on_lines, self.aim.bound, self.aim.per_year)[:, 0]
        scores[np.append(~is_whole, True)] = losses + self.aim.per_dollar * costs
        self._scores.setdefault(plan, scores[-1])
        scores[:-1][is_whole] = [self.score(plan ^ {number}) for number in numbers[is_whole].tolist()]
        return scores


def _within(cost: Any, budget: float) -> Any:
    return cost <= budget * (1 + 1e-12)
