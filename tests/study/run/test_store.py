import numpy as np
import pandas as pd
import pytest

from gridtail.dispatch.interruptions import INTERRUPTION
from gridtail.dispatch.operators import TOTALS
from gridtail.files import read_csv
from gridtail.impact.prices import Prices
from gridtail.impact.solutions import counted
from gridtail.outputs import FEEDER
from gridtail.study.run import store
from gridtail.study.run.solutions import collect, interruptions_in
from gridtail.study.run.store import Store
from gridtail.study.unsolved import describe_unsolved

PRICES = [[3.0, 2.0, 1.0]]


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
            yield pd.DataFrame([{"scenario": number, "status": status, "cost": cost}])

    def count(self, scenarios):
        """Scenario n loses n / 7 kWh of critical load, and a failed one has no interruption."""
        rows = pd.concat(self(scenarios)).set_axis(scenarios.index)
        totals = pd.DataFrame(0.0, rows.index, TOTALS).assign(operating_cost=rows.pop("cost"))
        spells = pd.DataFrame(np.zeros(len(rows), INTERRUPTION))
        spells = spells.assign(event=rows.index, microgrid=FEEDER, critical_kwh=rows.index / 7)
        return counted(rows.join(totals), spells[~spells["event"].isin(self.failing)])


def batches_in(folder, count=36, size=24, time_limit_s=60):
    return Store(folder).batches(count, size, time_limit_s)


def run(folder, failing=(), prices=PRICES, **sizes):
    """Write the missing batches, and join them. Returns the scenarios that were solved."""
    solver = Solver(failing)

    def draw(first, stop):
        return pd.DataFrame({"scenario": range(first, stop)}, range(first, stop))

    for batch in batches_in(folder, **sizes):
        if not batch.is_intact():
            Store(folder).write_batch(batch, draw, solver.count, lambda count: None)
    collect(
        [batch.path for batch in batches_in(folder, **sizes)],
        Prices(np.array(prices)),
        folder / "solutions.csv",
    )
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
    assert describe_unsolved(rows) == "2 of 36 scenarios failed (time_limit: scenario 3, 20)."

    assert run(tmp_path) == []
    assert run(tmp_path, time_limit_s=600) == [3, 20]
    assert run(tmp_path) == []
    assert describe_unsolved(read_csv(tmp_path / "solutions.csv")) == ""


@pytest.mark.parametrize("changes", [{}, {"time_limit_s": 5}, {"size": 36}])
@pytest.mark.parametrize("keep", [0, 5, -1, -4, "whole lines"])
def test_a_truncated_batch_is_solved_again(tmp_path, keep, changes):
    run(tmp_path)
    last = batches_in(tmp_path)[-1].path
    whole = last.read_bytes()
    last.write_bytes(whole[: whole.index(b"\n35,") + 1 if keep == "whole lines" else keep])

    assert run(tmp_path, **changes) == list(range(24, 36))


DAMAGE = {
    "a number": lambda csv, parquet: csv.write_text(csv.read_text().replace(",1.0,", ",9.0,")),
    "a scenario": lambda csv, parquet: csv.write_text(csv.read_text().replace("\n5,", "\n6,")),
    "an interruption": lambda csv, parquet: pd.read_parquet(parquet)[1:].to_parquet(parquet),
    "no interruptions": lambda csv, parquet: parquet.unlink(),
    "no checksum": lambda csv, parquet: csv.with_suffix(".csv.sha256").unlink(),
}


@pytest.mark.parametrize("changes", [{}, {"size": 36}])
@pytest.mark.parametrize("damage", DAMAGE)
def test_an_edited_batch_is_solved_again(tmp_path, damage, changes):
    run(tmp_path)
    expected = (tmp_path / "solutions.csv").read_bytes()
    DAMAGE[damage](*batches_in(tmp_path)[0].files)
    assert run(tmp_path, **changes) == list(range(24))
    assert (tmp_path / "solutions.csv").read_bytes() == expected


def test_interruptions_stay_out_of_the_solutions_and_follow_their_scenarios_into_other_batches(tmp_path):
    run(tmp_path, failing=[3])
    run(tmp_path, size=5, count=38)
    assert "critical_kwh" not in read_csv(tmp_path / "solutions.csv")
    spells = interruptions_in([batch.path for batch in batches_in(tmp_path, 38, 5)])
    assert list(spells["event"]) == list(range(38))
    np.testing.assert_array_equal(spells["critical_kwh"], np.arange(38) / 7)


def test_stored_solves_take_a_new_price(tmp_path):
    run(tmp_path)
    assert run(tmp_path, prices=[[14.0, 2.0, 1.0]]) == []
    assert list(read_csv(tmp_path / "solutions.csv")["lost_load_value"]) == pytest.approx(range(0, 72, 2))


def test_chosen_scenarios_come_in_order_and_only_failed_ones_are_solved_again(tmp_path):
    run(tmp_path)  # the batches' scenarios have the same numbers, but are others
    first, second = Solver(failing=[4]), Solver()
    assert list(choose(tmp_path, [9, 4, 2, 9], first)["scenario"]) == [9, 4, 2, 9]
    assert list(choose(tmp_path, [5, 2, 4, 9], second)["cost"]) == [5 / 3, 2 / 3, 4 / 3, 3]
    assert (first.solved, second.solved) == ([9, 4, 2], [5, 4])


def test_chosen_scenarios_outlast_a_stop(tmp_path):
    with pytest.raises(KeyboardInterrupt):
        choose(tmp_path, [8, 1, 5, 7], Solver(stop_after=3))
    assert not Store(tmp_path).has_damaged_chosen()
    resumed = Solver()
    rows = choose(tmp_path, [8, 1, 5, 7], resumed)
    assert resumed.solved == [7]
    pd.testing.assert_frame_equal(rows, choose(tmp_path / "fresh", [8, 1, 5, 7], Solver()), check_exact=True)


@pytest.mark.parametrize("edit", [lambda text: text[:-4], lambda text: text.replace(",3.0", ",4.0")])
def test_chosen_scenarios_that_were_cut_short_or_edited_are_solved_again(tmp_path, edit):
    expected, file = choose(tmp_path, [9, 1], Solver()), Store(tmp_path).chosen
    file.write_text(edit(file.read_text()))
    assert Store(tmp_path).has_damaged_chosen()
    again = Solver()
    pd.testing.assert_frame_equal(choose(tmp_path, [9, 1], again), expected, check_exact=True)
    assert again.solved == [9, 1]
