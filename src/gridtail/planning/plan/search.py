"""The search for a set of candidates: take some out or force one in, fill the budget again, keep the better.

Each plan that it meets is kept for every budget that it fits, so more money never gives a worse plan. It
stops when no move helps, or after so much work. That is counted and not timed, so it always ends alike.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cache
from itertools import combinations, islice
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
        self._rivals = cache(
            lambda number: {rival for claim in candidates.claims(number) for rival in self._holders[claim]}
        )
        self._all, self._random = np.arange(len(candidates)), np.random.default_rng(0)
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
        return next(plan for plan in sorted(self._scores, key=self._rank) if self.fits(plan, budget))

    def best(self, budget: float, work: float, starts: Iterable[Chosen] = (), is_wide: bool = True) -> Chosen:
        """Unless `is_wide`, it tries only candidates that have been of some use."""
        pool = self._all if is_wide else np.flatnonzero(self._best_gain > 0)
        for start in (*starts, self.best_met(budget)):
            self._filled(self._trimmed(start, budget), budget, pool)
        plan, stop = self.best_met(budget), self.count.work + work
        while self.count.work < stop:
            before = plan
            for dropped, forced in self._moves(plan, budget):
                if dropped <= plan and not forced & plan and self.count.work < stop:
                    plan = min(plan, self._moved(plan, dropped, forced, budget), key=self._rank)
                    self._show("")
            plan = self.best_met(budget)
            if is_wide or plan == before:
                plan = self._filled(plan, budget, pool)
            if plan == before:
                break
        return self.best_met(budget)

    def forget(self) -> None:
        """The scores, once the aim or the count has changed."""
        self._scores.clear()

    def around(self, plan: Chosen, budget: float) -> list[Chosen]:
        """The plans with one candidate more, fewer or exchanged, the best first."""
        is_small, found = len(self._all) <= 3 * WIDTH, {}
        for dropped in [None, *sorted(plan, key=lambda number: -self._yearly[number])[: WIDTH // 2]]:
            rest = plan - {dropped}
            pool = (
                self._all
                if is_small
                else np.argsort(-self._gain)[:WIDTH]
                if dropped is None
                else self._near(dropped)
            )
            pool = self._allowed(rest, budget, pool)
            found |= zip(
                [*(rest | {number} for number in pool.tolist()), rest], self._toggled(rest, pool), strict=True
            )
        return sorted((each for each in found if np.isfinite(found[each])), key=found.__getitem__)

    def losses_without(self, plan: Chosen) -> dict[int, float]:
        """What the score gains without each."""
        own = np.array(sorted(plan), dtype=int)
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
        outside = [number for number in self._all.tolist() if self.fits(frozenset([number]), budget)]
        outside = sorted(set(outside) - plan, key=lambda number: (-self._best_gain[number], number))
        yield from ((NOTHING, frozenset([number])) for number in outside if number in self.count.whole)
        yield from ((frozenset([number]), NOTHING) for number in dearest)
        by_option = defaultdict(list)
        for number in outside:
            by_option[self.count.candidates.all[number].option].append(number)
        for own in by_option.values():
            own.sort(key=lambda number: -self._gain[number])
            for number in own[: WIDTH if len(own) <= WIDTH else WIDTH // 4]:
                yield from [(NOTHING, frozenset([number]))] * (number not in self.count.whole)
        pairs = sorted(combinations(range(len(dearest[:WIDTH])), 2), key=sum)
        yield from ((frozenset(dearest[n] for n in pair), NOTHING) for pair in islice(pairs, MOST_PAIRS))
        yield from [(plan, NOTHING)] * (len(plan) > 2)

    def _moved(self, plan: Chosen, dropped: Chosen, forced: Chosen, budget: float) -> Chosen:
        start = plan - dropped - {rival for number in forced for rival in self._rivals(number)} | forced
        start = self._trimmed(start, budget, forced)
        moved = plan ^ start
        promising = np.argsort(-self._gain / self._shares(budget), kind="stable")[:WIDTH]
        pool = np.unique(np.concatenate([promising, *map(self._near, sorted(moved)[:4]), sorted(moved)]))
        is_small = len(self._all) <= 3 * WIDTH or bool(forced & self.count.whole)
        pool = self._all if is_small else pool.astype(int)
        found = [self._filled(start, budget, pool, first=first) for first in ("ratio", "gain")]
        # What was taken out would often come straight back, and what was forced in go straight out.
        other = self._filled(start, budget, np.setdiff1d(pool, list(plan - start)), forced)
        found.append(self._filled(other, budget, pool))
        for number in sorted(other - forced)[: WIDTH // 4 if forced and is_small else 0]:
            found.append(self._filled(other - {number}, budget, pool, forced))
        return min(found, key=self._rank)

    def _near(self, number: int) -> np.ndarray:
        """On the way to it or beyond it: those of some use that are nearest, and others at growing distances."""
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
        """Add what gains most for its share of the budgets, while any does. Then drop what has become idle."""
        if np.isinf(self.score(plan)):
            return NOTHING
        shares, pool, start = self._shares(budget), self._allowed(plan, budget, pool), plan
        is_fresh = np.zeros(len(self._all), dtype=bool)
        stale = pool
        while len(pool):
            if len(stale):
                scores = self._toggled(plan, stale)
                self._gain[stale], is_fresh[stale] = scores[-1] - scores[:-1], True
                self._best_gain[stale] = np.maximum(self._best_gain[stale], self._gain[stale])
            merit = self._gain[pool] / (1 if first == "gain" and plan == start else shares[pool])
            top = pool[np.argsort(-merit, kind="stable")[:AT_ONCE]]
            if self._gain[top[0]] <= 1e-12 * abs(self.score(plan)):
                if is_fresh[pool].all() or len(pool) > 3 * WIDTH:
                    break
                stale = pool[~is_fresh[pool]]  # one that was of no use may be by now
            elif is_fresh[top[0]]:
                plan, is_fresh[:], stale = plan | {int(top[0])}, False, pool[:0]
                pool = self._allowed(plan, budget, pool)
            else:
                stale = top[~is_fresh[top]]
        while len(plan) <= WIDTH or len(pool) > 3 * WIDTH:
            losses = {
                number: loss for number, loss in self.losses_without(plan).items() if number not in kept
            }
            if min(losses.values(), default=1) > 0:
                break
            plan -= {min(losses, key=losses.__getitem__)}
        self.score(plan)
        return plan

    def _trimmed(self, plan: Chosen, budget: float, kept: Chosen = NOTHING) -> Chosen:
        """Without what is worth least for its share, until it fits."""
        while plan - kept and np.isinf(self.score(plan)):  # too many reclosers
            own = self._random.permutation(sorted(plan - kept))
            plan -= {int(own[self._toggled(plan, own)[:-1].argmin()])}
        while plan - kept and not self.fits(plan, budget):
            losses, own = self.losses_without(plan), sorted(plan - kept)
            is_over = not _within(self._capital[sorted(plan)].sum(), budget)
            costs = self._capital if is_over else self._running
            own = sorted((n for n in own if costs[n]), key=lambda number: losses[number] / costs[number])
            plan -= {*own[: 1 + len(own) // WIDTH]} or plan
        return plan

    def _allowed(self, plan: Chosen, budget: float, pool: np.ndarray) -> np.ndarray:
        own, is_out = sorted(plan), np.zeros(len(self._all), dtype=bool)
        is_out[[*own, *(rival for number in own for rival in self._rivals(number))]] = True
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
        losses = self.count.scan(plan, on_lines, self.aim.bound, self.aim.per_year)[:, 0]
        scores[np.append(~is_whole, True)] = losses + self.aim.per_dollar * costs
        self._scores.setdefault(plan, scores[-1])
        scores[:-1][is_whole] = [self.score(plan ^ {number}) for number in numbers[is_whole].tolist()]
        return scores


def _within(cost: Any, budget: float) -> Any:
    return cost <= budget * (1 + 1e-12)
