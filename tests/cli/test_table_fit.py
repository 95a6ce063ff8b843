import io
import re

import numpy as np
import pandas as pd
import pytest

from gridtail import InputError, StackedSurrogate, TemperedPCE
from gridtail.cli.table_fit import fit_table, predict_table


@pytest.fixture
def runs():
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"a": rng.uniform(-1, 1, 80), "b": rng.uniform(-1, 1, 80)})
    return table.assign(y=3 * table.a + table.b)


@pytest.fixture
def write(tmp_path):
    def write(table, name="runs.csv", **options):
        table.to_csv(tmp_path / name, index=False, **options)
        return tmp_path / name

    return write


@pytest.fixture
def saved(runs, tmp_path):
    TemperedPCE(degree=1).fit(runs[["a", "b"]], runs.y).save(tmp_path / "saved.json")
    return tmp_path / "saved.json"


def figure(text, label):
    return float(re.search(rf"^{label} +([-\d.e]+)", text, re.MULTILINE)[1])


def test_the_summary_has_the_right_figures(runs, write):
    text = fit_table(write(runs), output="Y", alpha="1", degree="2", levels=[0.9])
    sums = np.add.outer(3 * runs.a.to_numpy(), runs.b.to_numpy())
    assert figure(text, "Error estimate") < 1e-6
    assert figure(text, "Alpha") == 1
    assert figure(text, "Stability score") > 1
    assert figure(text, "Mean") == pytest.approx(sums.mean(), abs=1e-3)
    assert figure(text, "P90") == pytest.approx(np.quantile(sums, 0.9), abs=0.02)
    assert figure(text, "a") == pytest.approx(9 * runs.a.var(ddof=0) / sums.var(), abs=1e-3)
    assert "Warning" not in text


def test_the_stack_is_the_default_and_the_polynomial_can_be_had_alone(runs, write, tmp_path):
    path, saved = write(runs.assign(y=np.abs(runs.a + runs.b))), tmp_path / "saved.json"
    alone = fit_table(path, output="y", method="pce", save=saved)
    assert type(TemperedPCE.load(saved)) is TemperedPCE
    stacked = fit_table(path, output="y", save=saved, levels=[0.5, 0.99])
    assert figure(stacked, "Error estimate") < figure(alone, "Error estimate") / 2
    assert re.search("^Members +ridge", stacked, re.MULTILINE)
    assert re.search("beyond P99, so the interval there is open.*^P99 [^\n]* to inf$", stacked, re.M | re.S)
    predicted = pd.read_csv(io.StringIO(predict_table(saved, path))).y_predicted
    assert predicted.to_numpy() == pytest.approx(StackedSurrogate.load(saved).predict(runs[["a", "b"]]))


@pytest.fixture
def population():
    """Uniform on (0, 1) and (-1, 1), so 3a + b has mean 1.5 and variance 9/12 + 4/12."""
    a, b = np.meshgrid(np.arange(0.01, 1, 0.02), np.arange(-0.98, 1, 0.04))
    return pd.DataFrame({"B": b.ravel(), "note": "drawn", "a": a.ravel()})


def test_a_population_is_matched_by_name_and_gives_the_figures(runs, population, write, tmp_path):
    path, saved = write(population, "inputs.csv", sep=";", decimal=","), tmp_path / "saved.json"
    text = fit_table(write(runs), output="y", population=path, save=saved)
    found = [figure(text, label) for label in ("Mean", "Standard deviation", "P50", "a", "b")]
    assert found == pytest.approx([1.5, (13 / 12) ** 0.5, 1.5, 9 / 13, 4 / 13], abs=2e-3)
    assert "2,500 rows from inputs.csv" in text
    assert "as in the population" in text
    assert "Warning" not in text
    assert TemperedPCE.load(saved).mean_ == pytest.approx(1.5)


def test_without_a_population_the_summary_says_whose_figures_they_are(runs, write):
    assert re.search("as in the runs.*--population", fit_table(write(runs), output="y", degree="1"))


def test_warnings_on_a_population_stand_in_the_summary(runs, population, write):
    path = write(population.assign(a=9 * population.a, g=population.a), "inputs.csv")
    text = fit_table(write(runs.assign(g=9.81)), output="y", degree="1", population=path)
    for warning in ("far outside the training range", "'g' varies in the population", "beyond P50, P95"):
        assert re.search(f"^Warning: .*{warning}", text, re.MULTILINE)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda t: t.drop(columns="a"), "no column 'a'"),
        (lambda t: t.assign(a=t.a.mask(t.index == 3)), "row 5: a is empty"),
        (lambda t: t.assign(a="high"), "'a' does not hold numbers"),
        (lambda t: t[:4], "it has 4 rows"),
        (lambda t: t[:0], "it has 0 rows"),
    ],
)
def test_a_bad_population_is_refused_with_its_file(runs, population, write, change, message):
    with pytest.raises(InputError, match=f"inputs.csv.*{message}"):
        fit_table(write(runs), output="y", population=write(change(population), "inputs.csv"))


def test_the_runs_are_not_taken_for_their_own_population(runs, write):
    with pytest.raises(InputError, match="a file of its own"):
        fit_table(write(runs), output="y", population=write(runs))


def test_labels_text_and_constants_are_left_out_and_named(runs, write):
    extra = {
        "n": range(80),
        "Run ID": np.arange(80)[::-1] * 7,
        "status": "ok",
        "g": 9.81,
        "z": runs.y**2,
        "": 5,
    }
    text = fit_table(write(runs.assign(**extra)), output="y", ignore=["z"], degree="1")
    assert "80 runs of 'a', 'b'." in text
    for note in ("text or empty: 'status'", "constant: 'g'", "labels of the runs: 'n', 'Run ID'", "no name"):
        assert note in text


def test_a_sweep_over_whole_numbers_is_an_input(write):
    table = pd.DataFrame({"n": np.arange(40), "y": np.arange(40) ** 2})
    assert "40 runs of 'n'." in fit_table(write(table), output="y", degree="2")


def test_a_poor_fit_gets_a_plain_warning_when_fitted_and_when_used(runs, write, tmp_path):
    path = write(runs)
    assert "too poor to use" in fit_table(path, output="y", inputs=["b"], save=tmp_path / "poor.json")
    with pytest.warns(UserWarning, match="too poor to use"):
        predict_table(tmp_path / "poor.json", path)


def test_dependent_columns_get_no_index_of_their_own(runs, write):
    text = fit_table(write(runs.assign(c=runs.a**3)), output="y", degree="1")
    assert "'a', 'c' depend on each other" in text
    assert not re.search(r"^[ac] +\d", text, re.MULTILINE)


def test_a_table_saved_in_europe_gives_the_same_summary(runs, write):
    european = write(runs, "european.csv", sep=";", decimal=",", encoding="utf-16")
    assert fit_table(european, output="y", degree="1") == fit_table(write(runs), output="y", degree="1")


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda t: t.assign(y=t.y.mask(t.index == 3)), {}, "row 5: y is empty.*failed runs"),
        (lambda t: t.assign(a=t.a.mask(t.index == 0)), {}, "row 2: a is empty.*--ignore"),
        (lambda t: t.assign(y="high"), {}, "'y' does not hold numbers"),
        (lambda t: t.assign(a=t.a.map("{:.2f} kW".format)), {}, "row 2: a is '.* kW'.*unit in the header"),
        (lambda t: t[["y"]], {}, "no column of numbers"),
        (lambda t: t[:2], {}, "2 rows"),
        (lambda t: t, {"inputs": ["a", "y"]}, "'y' is given as an input and"),
        (lambda t: t, {"inputs": ["c"]}, "no column 'c'"),
        (lambda t: t, {"levels": [95]}, "--quantile must"),
        (lambda t: t, {"method": "gp"}, "--method must be stack or pce"),
        (lambda t: t, {"degree": "high"}, "degree must"),
    ],
)
def test_bad_input_is_refused_with_the_cause(runs, write, change, options, message):
    with pytest.raises(InputError, match=message):
        fit_table(write(change(runs)), output="y", **options)


def test_predictions_match_columns_by_name_and_keep_the_others(saved, write, tmp_path):
    new = pd.DataFrame({"B": [0.5, -0.25], "name": ["=1+1", "x"], "bus": ["007", "012"], "a": [-0.5, 0.0]})
    path = write(new, "new.csv", sep=";", decimal=",")
    text = predict_table(saved, path)
    result = pd.read_csv(io.StringIO(text), dtype={"bus": str})
    assert result.y_predicted.tolist() == pytest.approx([-1, -0.25])
    assert result[["B", "name", "bus"]].to_numpy().tolist() == [[0.5, "'=1+1", "007"], [-0.25, "x", "012"]]
    assert "Wrote 2 rows" in predict_table(saved, path, to=tmp_path / "out.csv")
    assert (tmp_path / "out.csv").read_text() == text + "\n"


@pytest.mark.filterwarnings("ignore:This fit is too poor")
def test_bounds_are_saved_with_the_surrogate(runs, write, tmp_path):
    path = write(runs)
    text = fit_table(path, output="y", degree="1", lower=0, save=tmp_path / "new" / "bounded.json")
    result = pd.read_csv(io.StringIO(predict_table(tmp_path / "new" / "bounded.json", path)))
    assert f"{(runs.y < 0).sum()} runs lie outside the bounds" in text
    assert result.y_predicted.tolist() == pytest.approx(runs.y.clip(lower=0).tolist())


def test_a_file_that_is_being_read_is_never_overwritten(runs, write, saved):
    path = write(runs)
    with pytest.raises(InputError, match="destroy"):
        fit_table(path, output="y", save=path)
    with pytest.raises(InputError, match="destroy"):
        fit_table(write(runs, "other.csv"), output="y", population=path, save=path)
    with pytest.raises(InputError, match="destroy"):
        predict_table(saved, path, to=saved)


def test_codes_that_look_like_numbers_are_passed_on_as_written(saved, write):
    new = pd.DataFrame({"a": [0.1, 0.2], "b": [0.5, 0.5], "code": ["1.10", "1e3"]})
    result = pd.read_csv(io.StringIO(predict_table(saved, write(new, "new.csv"))), dtype={"code": str})
    assert result.code.tolist() == ["1.10", "1e3"]
