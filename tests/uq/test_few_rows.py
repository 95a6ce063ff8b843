import numpy as np
import pytest

from gridtail.uq.few_rows import FewRows
from gridtail.uq.survey import Survey


@pytest.mark.parametrize("seed", range(20))
def test_totals_and_ratios_of_a_few_rows_are_those_of_the_whole_survey(seed):
    rng = np.random.default_rng(seed)
    strata = np.repeat(np.arange(6), rng.integers(1, 9, 6))
    groups = np.minimum(strata, 4) if seed % 2 else strata
    sources = np.where((strata == 0) & (seed % 3 == 0), rng.integers(3, size=len(strata)), -1)
    makes_up = rng.random(len(strata)) < (0.6 if seed > 9 else 1)
    survey = Survey(rng.uniform(0.1, 2, len(strata)), strata, groups, sources, sources > 5, makes_up=makes_up)
    for _ in range(10):
        rows = rng.choice(len(strata), rng.integers(1, 6), replace=False)
        values, among = rng.uniform(seed % 4 - 1, 5, len(rows)), rng.uniform(1, 5, len(rows))
        dense, dense_among = (np.bincount(rows, each, len(strata)) for each in (values, among))
        assert FewRows(survey).total(rows, values) == pytest.approx(survey.total(dense))
        assert FewRows(survey).ratio(rows, values, among) == pytest.approx(survey.ratio(dense, dense_among))


def test_a_stratum_whose_rows_agree_is_exact():
    strata = np.array([0, 0, 0, 1, 1])
    survey = Survey(np.array([0.1, 0.7, 0.3, 1, 1]), strata, strata, np.full(5, -1), strata < 0)
    estimate, low, high = FewRows(survey).total(np.arange(3), np.full(3, 7.7))
    assert estimate == low == high == pytest.approx(1.1 * 7.7)
