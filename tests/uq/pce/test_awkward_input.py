"""Input that has broken other surrogates."""

import pickle
import tracemalloc

import numpy as np
import pandas as pd
import pytest

from gridtail import InputError, TemperedPCE
from gridtail.uq.regressors.estimators import ExtrapolationWarning

pytestmark = pytest.mark.filterwarnings("error")
every_mode = pytest.mark.parametrize(
    "options",
    [{}, {"degree": 3}, {"degree": 3, "sparse": False, "alpha": 1.0}, {"sparse": False}],
    ids=["automatic", "sparse", "full", "full of automatic degree"],
)


def runs(rows=150, inputs=3, seed=0):
    x = np.random.default_rng(seed).uniform(-1, 1, (rows, inputs))
    return x, np.exp(x[:, 0]) + x[:, 1] * x[:, 2]


def statistics(pce):
    indices = pce.sobol_indices()
    scalars = [pce.error_, pce.mean_, pce.std_, pce.stability_score_, pce.alpha_]
    return np.concatenate([scalars, pce.weights_, indices.first_order, indices.total])


@every_mode
@pytest.mark.parametrize(
    "extra",
    [
        lambda x: np.full(len(x), 0.1),
        lambda x: np.arange(len(x)) % 2,
        lambda x: np.arange(len(x)) % 3,
        lambda x: x[:, 0],
    ],
    ids=["constant", "two values", "three values", "repeated"],
)
def test_a_degenerate_column_does_no_harm(options, extra):
    x, y = runs(400)
    x = np.column_stack([x, extra(x)])
    pce = TemperedPCE(**options).fit(x[:200], y[:200])
    assert np.isfinite(statistics(pce)).all()
    assert pce.score(x[200:], y[200:]) > 0.999


@every_mode
@pytest.mark.parametrize("decimals", [1, 15])
def test_repeated_rows_do_not_flatter_the_error_estimate(options, decimals):
    x, y = runs(60)
    x = x.round(decimals)
    y += np.random.default_rng(1).normal(0, 0.3, 60)
    once = TemperedPCE(**options).fit(x, y)
    thrice = TemperedPCE(**options).fit(np.tile(x, (3, 1)), np.tile(y, 3))
    assert np.isfinite(statistics(thrice)).all()
    assert thrice.error_ == pytest.approx(once.error_, rel=0.25)
    assert len(thrice.sobol_indices().groups) == 3


@pytest.mark.parametrize("options", [{}, {"degree": 6}, {"degree": 6, "sparse": False}])
@pytest.mark.parametrize(("offset", "scale"), [(10, 0.1), (1e6, 1), (0, 1e-30), (0, 1e30)])
def test_units_and_offsets_cost_no_accuracy(options, offset, scale):
    x, y = runs(400)
    x -= x[:200].mean(axis=0)

    def error(moved):
        return np.std(TemperedPCE(**options).fit(moved[:200], y[:200]).predict(moved[200:]) - y[200:])

    assert error(offset + scale * x) < 1.01 * error(x) + 1e-8


@every_mode
def test_a_large_offset_in_the_output_costs_no_accuracy(options):
    x, y = runs()
    plain, moved = (TemperedPCE(**options).fit(x, y + offset) for offset in (0, 1e8))
    assert moved.std_ == pytest.approx(plain.std_, rel=1e-5)


@pytest.mark.parametrize(("value", "word"), [(np.nan, "NaN"), (-np.inf, "infinity"), (1e200, "huge")])
def test_a_value_that_is_not_finite_is_refused_with_its_row(value, word):
    x, y = runs()
    bad_x, bad_y = pd.DataFrame(x, columns=list("abc"), index=range(1000, 1150)), y.copy()
    bad_x.loc[1017, "b"] = bad_y[23] = value
    with pytest.raises(InputError, match=f"X has .*{word}.* row 17 .*labelled 1017, column 'b'"):
        TemperedPCE().fit(bad_x, y)
    with pytest.raises(InputError, match=f"y has .*{word}.* row 23 "):
        TemperedPCE().fit(x, bad_y)
    with pytest.raises(InputError, match="row 17 "):
        TemperedPCE(degree=1).fit(x, y).predict(bad_x.to_numpy())


@every_mode
@pytest.mark.parametrize("constant", [0.0, 0.1])
def test_a_constant_output_is_that_constant(options, constant):
    x, _ = runs()
    pce = TemperedPCE(**options).fit(x, np.full(len(x), constant))
    assert (pce.predict(x) == constant).all()
    assert (pce.mean_, pce.std_, pce.error_) == (constant, 0, 0)
    assert not pce.sobol_indices().total.any()


@every_mode
def test_inputs_that_never_vary_give_the_mean(options):
    pce = TemperedPCE(**options).fit(np.ones((20, 2)), np.arange(20.0))
    assert pce.predict([[1, 1]]) == pytest.approx([9.5])
    assert pce.error_ >= 1


@pytest.mark.parametrize("options", [{}, {"degree": 3}, {"sparse": False}])
@pytest.mark.parametrize("rows", [2, 3, 4, 7])
def test_a_handful_of_rows_gives_finite_numbers(options, rows):
    x, y = runs(rows)
    assert np.isfinite(statistics(TemperedPCE(**options).fit(x[:, :1], y))).all()


def test_a_full_fit_says_how_many_rows_it_needs():
    with pytest.raises(InputError, match="at least 56 rows, but there are 30"):
        TemperedPCE(degree=3, sparse=False).fit(*runs(30, inputs=5))
    with pytest.raises(InputError, match="Give more rows"):
        TemperedPCE(degree=30, sparse=False).fit(*runs(50, inputs=100))


@every_mode
def test_a_row_of_leverage_one_leaves_the_error_finite(options):
    x, y = runs()
    x = np.column_stack([x, np.arange(len(x)) == 5])
    y[5] += 3
    assert 0 < TemperedPCE(**options).fit(x, y).error_ < 1


def test_32_inputs_and_many_predictions_take_little_memory():
    x, y = runs(200_000, inputs=32)
    tracemalloc.start()
    pce = TemperedPCE().fit(x[:500], y[:500])
    total = pce.sobol_indices().total
    misses = pce.predict(x) - y
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 200e6
    assert np.flatnonzero(total > 1e-6).tolist() == [0, 1, 2]
    assert np.abs(misses).max() < 1e-6


def test_a_long_sorted_table_is_fitted_over_its_whole_range():
    x = np.sort(np.random.default_rng(0).uniform(0, 10, (6000, 1)), axis=0)
    y = np.sin(x[:, 0]) * (x[:, 0] / 10) ** 4
    assert TemperedPCE().fit(x, y).predict(x) == pytest.approx(y, abs=1e-5)


def test_columns_in_another_order_are_refused():
    x, y = runs()
    table = pd.DataFrame(x, columns=list("abc"))
    pce = TemperedPCE(degree=2).fit(table, y)
    with pytest.raises(InputError, match="same order"):
        pce.predict(table[list("bac")])


def test_rows_far_outside_the_training_range_get_a_warning():
    pce = TemperedPCE(degree=2).fit(*runs())
    pce.predict([[1.1, 0, 0]])
    with pytest.warns(ExtrapolationWarning, match="1 of 2 rows .* x1 = -5"):
        pce.predict([[0, 0, 0], [0, -5, 0]])


def test_estimators_share_nothing_with_each_other_or_the_caller():
    x, y = runs()
    first = TemperedPCE(degree=3).fit(x, y)
    copy, new = pickle.loads(pickle.dumps(first)), runs(seed=2)[0]
    expected = statistics(copy)
    TemperedPCE().fit(*runs(inputs=4, seed=1))
    x[:], y[:] = 0, 0
    assert (first.predict(new) == copy.predict(new)).all()
    assert statistics(first) == pytest.approx(expected)


def test_a_mass_at_zero_gives_a_p5_of_zero():
    x, _ = runs(300)
    y = np.maximum(0, x[:, 0] + x[:, 1] - np.quantile(x[:, 0] + x[:, 1], 0.4))
    automatic, plain = TemperedPCE().fit(x, y), TemperedPCE(degree=3).fit(x, y)
    assert np.quantile(automatic.predict(x), 0.05) == 0
    assert np.quantile(plain.predict(x), 0.05) < 0  # the paper's expansion is not clipped
    assert plain.quantiles([0.05], x).estimate == [0]
    assert plain.set_params(bounds=(0, 1)).fit(x, y).predict(x).tolist() == pytest.approx(
        np.clip(TemperedPCE(degree=3).fit(x, y).predict(x), 0, 1)
    )


@pytest.mark.parametrize(
    "options",
    [
        *({"alpha": alpha} for alpha in ("best", np.nan, 1e3, None)),
        *({"degree": degree} for degree in (0, 2.5, 1000, True)),
        *({"bounds": bounds} for bounds in (0, (1, 0), (np.nan, 1), "none")),
        {"sparse": "no"},
        {"focus": [95]},
    ],
    ids=str,
)
def test_a_bad_parameter_is_refused_by_name(options):
    with pytest.raises(InputError, match=f"{next(iter(options))} must"):
        TemperedPCE(**options).fit(*runs())


def test_a_table_past_the_limits_is_refused():
    with pytest.raises(InputError, match="501 columns"):
        TemperedPCE().fit(*runs(10, inputs=501))
    with pytest.raises(InputError, match="500,001 rows"):
        TemperedPCE().fit(*runs(500_001))


def test_repeated_rows_on_a_few_levels_do_not_pass_for_an_exact_fit():
    x = np.random.default_rng(0).integers(10, size=(60, 3)) / 9
    y = np.abs(x[:, 0] - x[:, 1]) + np.sin(4 * x[:, 2])
    once, thrice = (TemperedPCE().fit(np.tile(x, (times, 1)), np.tile(y, times)) for times in (1, 3))
    assert thrice.error_ == pytest.approx(once.error_, rel=0.5)


def test_numbered_columns_in_another_order_are_refused():
    x, y = runs(60)
    pce = TemperedPCE(degree=2).fit(pd.DataFrame(x), y)
    assert pce.predict(pd.DataFrame(x)) == pytest.approx(pce.predict(x))
    with pytest.raises(InputError, match="order of the fit"):
        pce.predict(pd.DataFrame(x)[[2, 1, 0]])
