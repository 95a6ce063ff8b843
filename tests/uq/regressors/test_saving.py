import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from gridtail import InputError, StackedSurrogate, TemperedPCE
from gridtail.uq.regressors.storage import _digest

# Written by the first release, from y = a²b + a with a lower bound of 0. Never write it again.
VERSION_1 = Path(__file__).parents[1] / "surrogate_version_1.json"
# Written by the last release to have no stack, from y = 3a + b² with a population. Never write it again.
VERSION_2 = VERSION_1.with_name("surrogate_version_2.json")


def test_a_version_1_file_always_loads():
    pce = TemperedPCE.load(VERSION_1)
    assert pce.predict(pd.DataFrame({"a": [1.5, 1.9], "b": [0.4, -0.9]})) == pytest.approx([2.4, 0])
    assert (pce.alpha_, pce.degree_, pce.output_name_) == (1, 3, "y")
    assert pce.error_ >= 0
    assert pce.sobol_indices().groups == (("a",), ("b",))


@pytest.mark.parametrize("kind", [TemperedPCE, StackedSurrogate])
def test_a_version_2_file_always_loads_as_the_polynomial_that_it_is(kind):
    pce, population = kind.load(VERSION_2), np.array(json.loads(VERSION_2.read_text())["population"])
    assert type(pce) is TemperedPCE
    assert pce.predict(pd.DataFrame({"a": [0.2, 0.9], "b": [0.5, 0.1]})) == pytest.approx([0.85, 2.71])
    assert pce.mean_ == pytest.approx(np.mean(3 * population[:, 0] + population[:, 1] ** 2))
    assert pce.distribution_ == "X_population"


@pytest.fixture(scope="module")
def stack():
    """With a logarithm, a direction, a product and a bound among its members."""
    x = pd.DataFrame(np.random.default_rng(3).uniform(1, 2, (40, 3)), columns=list("abc"))
    return StackedSurrogate().fit(x, np.maximum(np.abs(x.a - 1.5) * x.b + np.abs(x.c - x.b), 0.3)), x


def test_a_loaded_stack_gives_the_same_numbers(stack, tmp_path):
    saved, x = stack
    saved.save(tmp_path / "saved.json")
    loaded, new = TemperedPCE.load(tmp_path / "saved.json"), 3 - x
    assert len(saved.shares_) > 2
    assert (type(loaded), loaded.shares_, loaded.error_) == (StackedSurrogate, saved.shares_, saved.error_)
    assert (loaded.predict(new) == saved.predict(new)).all()
    assert loaded.quantiles(0.7, new).high == saved.quantiles(0.7, new).high
    assert (
        json.loads((tmp_path / "saved.json").read_text(), parse_constant=pytest.fail)["format_version"] == 3
    )


def test_a_stack_with_a_part_of_the_wrong_size_is_refused(stack, tmp_path):
    stack[0].save(path := tmp_path / "saved.json")
    content = json.loads(path.read_text())
    head = {key: content.pop(key) for key in ("format", "format_version", "sha256")}
    for part in (content["stack"], content["stack"]["members"][0]):
        for key in part.keys() - {"name"}:
            right, part[key] = part[key], [1.0]
            path.write_text(json.dumps(head | content | {"sha256": _digest(content)}))
            part[key] = right
            with pytest.raises(InputError, match="damaged"):
                StackedSurrogate.load(path)


def test_a_version_1_file_has_the_statistics_of_its_runs_and_keeps_them_in_version_2(tmp_path):
    TemperedPCE.load(VERSION_1).save(tmp_path / "saved.json")
    old, new = (json.loads(path.read_text()) for path in (VERSION_1, tmp_path / "saved.json"))
    assert new == old | {"format_version": 2, "population": None, "sha256": new["sha256"]}
    a, b = np.array(old["x"]).T
    for pce in map(TemperedPCE.load, (VERSION_1, tmp_path / "saved.json")):
        assert pce.distribution_ == "training rows"
        assert pce.mean_ == pytest.approx(np.mean(a**2) * b.mean() + a.mean())


@pytest.mark.filterwarnings("ignore::gridtail.uq.regressors.estimators.ExtrapolationWarning")
@pytest.mark.parametrize("options", [{}, {"degree": np.int64(3), "focus": (0.9,), "bounds": (0, np.inf)}])
def test_a_loaded_surrogate_gives_the_same_numbers(options, tmp_path):
    x = np.random.default_rng(0).lognormal(size=(2000, 3))
    x[:, 1] *= x[:, 0]
    saved = TemperedPCE(**options).fit(x[:100], np.sqrt(x[:100, 0] * x[:100, 2]) + np.sin(x[:100, 1]))
    saved.save(tmp_path / "saved.json")
    loaded = TemperedPCE.load(tmp_path / "saved.json")

    def numbers(pce):
        arrays = pce.predict(x), pce.weights_, pce.sobol_indices().total, pce.quantiles([0.9], x).high
        return np.concatenate([*arrays, [pce.error_, pce.mean_, pce.std_, pce.stability_score_]])

    assert numbers(loaded) == pytest.approx(numbers(saved), rel=1e-10)
    assert [path.name for path in tmp_path.iterdir()] == ["saved.json"]
    json.loads((tmp_path / "saved.json").read_text(), parse_constant=pytest.fail)  # strict JSON


def test_a_file_that_an_editor_laid_out_again_still_loads(tmp_path):
    text = json.dumps(json.loads(VERSION_1.read_text()), indent=4, sort_keys=True)
    (tmp_path / "saved.json").write_text(text, encoding="utf-8-sig", newline="\r\n")
    assert TemperedPCE.load(tmp_path / "saved.json").alpha_ == 1


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda data: data[: len(data) // 2], "cut short"),
        (lambda data: b"", "not a saved surrogate"),
        (lambda data: b"[" * 100_000, "not a saved surrogate"),
        (lambda data: b'{"name": "something else"}', "not a saved surrogate"),
        (lambda data: pickle.dumps(TemperedPCE()), "not a saved surrogate"),
        (lambda data: data.replace(b'"coefficients": [', b'"coefficients": [1'), "damaged"),
        (lambda data: data.replace(b'"format_version": 1', b'"format_version": 4'), "version 4.*Upgrade"),
    ],
)
def test_a_damaged_foreign_or_newer_file_is_refused(change, message, tmp_path):
    (tmp_path / "saved.json").write_bytes(change(VERSION_1.read_bytes()))
    with pytest.raises(InputError, match=f"saved.json: .*{message}"):
        TemperedPCE.load(tmp_path / "saved.json")


@pytest.mark.parametrize("value", [None, "text", [[99, 99]], {"a": 1}])
def test_nonsense_under_a_valid_checksum_is_refused(value, tmp_path):
    content = json.loads(VERSION_1.read_text())
    head = {key: content.pop(key) for key in ("format", "format_version", "sha256")}
    for key in content:
        changed = content | {key: value}
        (tmp_path / "saved.json").write_text(json.dumps(head | changed | {"sha256": _digest(changed)}))
        with pytest.raises(InputError, match="damaged"):
            TemperedPCE.load(tmp_path / "saved.json")


def test_a_missing_file_and_a_place_that_cannot_be_written_are_named(tmp_path):
    with pytest.raises(InputError, match=r"absent\.json: there is no such file"):
        TemperedPCE.load(tmp_path / "absent.json")
    with pytest.raises(InputError, match="cannot be written"):
        TemperedPCE.load(VERSION_1).save(tmp_path)
