import numpy as np
import pandas as pd
import pytest

from gridtail import InputError
from gridtail.files import read_csv
from gridtail.study.run import solutions, store
from gridtail.study.run.solutions import collect, sheds_by_place
from gridtail.study.run.store import Store
from gridtail.study.unsolved import describe_failures

PLACES = [
    f"bus:{name}:{priority}"
    for name in ("a:1", "=b\n", "007")
    for priority in ("critical", "important", "noncritical")
]


@pytest.fixture(autouse=True)
def small_chunks(monkeypatch):
    monkeypatch.setattr(store, "CHUNK", 7)


class Solver:
    """Stands in for the MILP, one scenario at a time."""

    def __init__(self, failing=(), stop_after=None):
        self.solved, self.failing, self.stop_after = [], failing, stop_after

    def __call__(self, scenarios):
        for number in scenarios["scenario"]:
            if len(self.solved) == self.stop_after:
                raise KeyboardInterrupt
            self.solved.append(number)
            status, cost = ("time_limit", np.nan) if number in self.failing else ("optimal", number / 3)
            sheds = {place: number / 7 + offset for offset, place in enumerate(PLACES)}
            yield pd.DataFrame([{"scenario": number, "status": status, "cost": cost, **sheds}])


def batches_in(folder, count=36, size=24, time_limit_s=60):
    return Store(folder).batches(count, size, time_limit_s)


def run(folder, failing=(), **sizes):
    """Write the missing batches, and join them. Returns the scenarios that were solved."""
    solver = Solver(failing)

    def draw(first, stop):
        return pd.DataFrame({"scenario": range(first, stop)})

    for batch in batches_in(folder, **sizes):
        if not batch.path.exists() or batch.is_cut_short():
            Store(folder).write_batch(batch, draw, solver, lambda count: None)
    collect(batches_in(folder, **sizes), folder / "solutions.csv")
    return solver.solved


def choose(folder, numbers, solver):
    return Store(folder).solve_chosen(pd.DataFrame({"scenario": numbers}), solver, lambda count: None)


def test_only_new_scenarios_are_solved_whatever_the_count_and_batch_size(tmp_path):
    assert run(tmp_path) == list(range(36))
    assert run(tmp_path, count=50) == list(range(36, 50))
    assert run(tmp_path, count=30) == []
    assert len(read_csv(tmp_path / "solutions.csv")) == 30
    assert run(tmp_path, count=52, size=5) == [50, 51]

    assert run(tmp_path / "fresh", count=52) == list(range(52))
    assert (tmp_path / "solutions.csv").read_bytes() == (tmp_path / "fresh/solutions.csv").read_bytes()


def test_another_time_limit_solves_only_what_failed(tmp_path):
    run(tmp_path, failing=[3, 20])
    rows = read_csv(tmp_path / "solutions.csv")
    assert describe_failures(rows) == "2 of 36 scenarios failed (time_limit: scenario 3, 20)."

    assert run(tmp_path) == []
    assert run(tmp_path, time_limit_s=600) == [3, 20]
    assert run(tmp_path) == []
    assert describe_failures(read_csv(tmp_path / "solutions.csv")) == ""


@pytest.mark.parametrize("changes", [{}, {"time_limit_s": 5}, {"size": 36}])
@pytest.mark.parametrize("keep", [0, 5, -1, -4, "whole lines"])
def test_a_truncated_batch_is_solved_again(tmp_path, keep, changes):
    run(tmp_path)
    last = batches_in(tmp_path)[-1].path
    whole = last.read_bytes()
    last.write_bytes(whole[: whole.index(b"\n35,") + 1 if keep == "whole lines" else keep])

    assert run(tmp_path, **changes) == list(range(24, 36))


def test_a_batch_with_the_wrong_rows_is_refused(tmp_path):
    run(tmp_path)
    first = batches_in(tmp_path)[0].path
    first.write_text(first.read_text().replace("\n5,", "\n6,"))
    with pytest.raises(InputError, match=f"{first.name}: it is damaged"):
        run(tmp_path)


def test_sheds_by_place_stay_out_of_the_solutions_and_come_in_whole_places(tmp_path, monkeypatch):
    monkeypatch.setattr(solutions, "VALUES_IN_MEMORY", 36 * 6)
    run(tmp_path)
    assert list(read_csv(tmp_path / "solutions.csv")) == ["scenario", "status", "cost"]

    groups = list(sheds_by_place(batches_in(tmp_path)))
    assert [list(group) for group in groups] == [PLACES[:6], PLACES[6:]]
    np.testing.assert_array_equal(np.hstack(groups), np.add.outer(np.arange(36) / 7, np.arange(9)))


def test_chosen_scenarios_come_in_order_and_only_failed_ones_are_solved_again(tmp_path):
    run(tmp_path)  # the batches' scenarios have the same numbers, but are others
    first, second = Solver(failing=[4]), Solver()
    assert list(choose(tmp_path, [9, 4, 2, 9], first)["scenario"]) == [9, 4, 2, 9]
    assert list(choose(tmp_path, [5, 2, 4, 9], second)["cost"]) == [5 / 3, 2 / 3, 4 / 3, 3]
    assert (first.solved, second.solved) == ([9, 4, 2], [5, 4])


def test_chosen_scenarios_outlast_a_stop_and_a_file_that_is_cut_short(tmp_path):
    with pytest.raises(KeyboardInterrupt):
        choose(tmp_path, [8, 1, 5, 7], Solver(stop_after=3))
    (file,) = tmp_path.rglob("*.csv")
    file.write_bytes(file.read_bytes()[:-4])

    resumed = Solver()
    rows = choose(tmp_path, [8, 1, 5, 7], resumed)
    assert resumed.solved == [5, 7]
    pd.testing.assert_frame_equal(rows, choose(tmp_path / "fresh", [8, 1, 5, 7], Solver()), check_exact=True)
