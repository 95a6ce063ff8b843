import pytest
from studies import ROOT, TINY, changed, tiny_study, write_yaml

from gridtail import InputError
from gridtail.study.config import read_study

SURROGATE = {"outputs": ["cost"], "alphas": [0, 1], "train_sizes": [10]}


@pytest.mark.parametrize("path", sorted((ROOT / "config").glob("*.yaml")), ids=lambda path: path.name)
def test_a_resolved_study_reads_back_as_itself(path, tmp_path):
    study = read_study(path)
    assert (
        read_study(write_yaml(tmp_path / "s.yaml", study.model_dump(mode="json", exclude_none=True))) == study
    )


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"scenarios__cuont": 5}, r"scenarios\.cuont: unknown key.*count"),
        ({"scenarios__load__sdt": 1}, r"scenarios\.load\.sdt: unknown key"),
        ({"scenarios__load__distribution": "gamma"}, r"scenarios\.load.*gamma.*lognormal"),
        ({"scenarios__load": {"min": 1, "max": 2}}, r"scenarios\.load.*distribution.*lognormal"),
        ({"scenarios__load": {"distribution": "normal", "mean": 1, "std": 0.1}}, r"load\.max: .*missing"),
        ({"scenarios__load__min": 2}, r"scenarios\.load: min \(2\) is above max"),
        ({"scenarios__load": -1}, r"scenarios\.load: it is '?-1"),
        ({"scenarios__start_h__max": 30}, "start_h reaches 30"),
        ({"scenarios__duration_h": 0}, "duration_h is never above 0"),
        ({"scenarios__start_h": None}, "both start_h and duration_h"),
        ({"discount_rate": 6}, r"discount_rate: it is 6; give a fraction"),
        ({"discount_rate": "6%"}, r"discount_rate: .*as a fraction"),
        ({"tails": {"levels": []}}, r"tails\.levels: the list is empty"),
        ({"designs": {"a": {"capital": 60, "000": None}}}, r"a\.000: a comma has split a number"),
        ({"scenarios__count": 0}, r"scenarios\.count"),
        ({"scenarios__count": True}, r"scenarios\.count"),
        ({"scenarios__count": 10**12}, r"scenarios\.count.*10000000"),
        ({"scenarios__count": 10**6}, "raise batch_size to 50"),
        ({"operation__step_minutes": 20}, "step_minutes.*60, 30 or 15"),
        ({"solver__gap": ".nan"}, r"solver\.gap"),
        ({"surrogate": SURROGATE | {"outputs": ["costs"]}}, r"surrogate\.outputs.*costs.*'cost'"),
        ({"surrogate": SURROGATE | {"alphas": [1, 1.0]}}, "1.0 is listed twice"),
        ({"surrogate": SURROGATE | {"train_sizes": [30]}}, r"raise scenarios\.count to 50"),
        ({"tails__levels": [95]}, r"tails\.levels"),
        ({"format_version": 2, "new_key": 1}, "version 2 is newer"),
        *(({"name": name}, "name: ") for name in ["..", ".", "", "../x", "/tmp/x", "a\\b", "a\nb", "é" * 99]),
        *(({"name": name}, "placeholder") for name in ["a{b}", "<results>"]),
    ],
)
def test_a_bad_study_is_refused_by_its_key(changes, message):
    with pytest.raises(InputError, match=rf"study\.yaml: (?s:.*){message}"):
        tiny_study(**changes)


def test_overrides_may_be_text_and_replace_only_their_own_keys(tmp_path):
    overrides = {
        "scenarios": {"count": "50", "load": {"max": "1.1"}},
        "operation": {"step_minutes": "15", "foresight": "false"},
        "solver": {"gap": "1e-3"},
    }
    assert read_study(write_yaml(tmp_path / "s.yaml", TINY), overrides=overrides) == tiny_study(
        scenarios__count=50,
        scenarios__load__max=1.1,
        operation={"step_minutes": 15, "foresight": False},
        solver__gap=0.001,
    )


def test_another_distribution_inherits_no_bound(tmp_path):
    distribution = {"distribution": "normal", "mean": 1, "std": 0.1, "max": 2}
    study = read_study(write_yaml(tmp_path / "s.yaml", TINY), overrides={"scenarios": {"load": distribution}})
    assert study.scenarios.load.min == 0


def test_a_name_of_digits_stays_as_typed(tmp_path):
    path = write_yaml(tmp_path / "s.yaml", changed(TINY, name="NAME"))
    path.write_text(path.read_text().replace("NAME", "007"))
    assert read_study(path).name == "007"


def test_costly_columns_are_solved_only_where_asked_for():
    def asked(**changes):
        return {name for name, is_on in tiny_study(**changes).extra_columns.items() if is_on}

    assert asked() == set()
    assert asked(tails__outputs=["outage_cost"]) == {"outage_cost"}
    assert asked(risk={}) == {"outage_cost", "by_place"}
    assert asked(events={"line_faults": True}) == {"by_place"}


@pytest.mark.parametrize(
    ("operator", "given", "size"),
    [("optimal", {}, 250), ("rules", {}, 25_000), ("rules", {"batch_size": 250}, 250)],
)
def test_the_rules_take_larger_batches_unless_a_size_is_given(tmp_path, operator, given, size):
    scenarios = {"count": 10, "start_h": 1, "duration_h": 1} | given
    file = write_yaml(tmp_path / "study.yaml", changed(TINY, scenarios=scenarios))
    assert read_study(file, overrides={"operation": {"operator": operator}}).scenarios.batch_size == size
