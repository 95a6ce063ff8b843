"""What keeps the best sizes from the target, found by lifting each limit in turn on the same scenarios."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from gridtail.planning.sizing.sample import Sample
from gridtail.planning.sizing.space import Axis, Point

COLUMNS = ["kind", "name", "value", "gain"]
MOST_COMPONENTS = 8
WORTH_NAMING = 0.05  # of the scenarios that fail


def find(sample: Sample, best: Point) -> pd.DataFrame:
    """`gain` is the chance won if something never failed, or if a range reached to `value`."""
    fails = sample.values(best) > sample.bound
    failing = sample.drawn(best).shares @ fails
    rows = [*_failures(sample, best, fails), *_ranges(sample, best, failing)]
    worthy = [row for row in rows if row[-1] > WORTH_NAMING * failing]
    return pd.DataFrame(sorted(worthy, key=lambda row: -row[-1]), columns=COLUMNS)


def _failures(sample: Sample, best: Point, fails: np.ndarray) -> Iterator[tuple[str, str, float, float]]:
    _, failures, shares, _ = sample.drawn(best)
    down = failures.assign(row=failures["scenario"] - sample.first).drop_duplicates(["component", "row"])
    missed = down[fails[down["row"].to_numpy(dtype=int)]]
    rows_of = {str(name): rows.to_numpy() for name, rows in missed.groupby("component")["row"]}

    def gain(rows: np.ndarray, components: list[str]) -> float:
        return float(shares[rows] @ (sample.values(best, rows, components) <= sample.bound))

    for name in sorted(rows_of, key=lambda name: -shares[rows_of[name]].sum())[:MOST_COMPONENTS]:
        yield "failure", name, np.nan, gain(rows_of[name], [name])
    devices = [device.name for device in sample.problem.system(best).devices]
    yield "devices", "", np.nan, gain(np.flatnonzero(fails), devices)


def _ranges(sample: Sample, best: Point, failing: float) -> list[tuple[str, str, float, float]]:
    """Each range widened, and all of them at once if none helps alone."""
    space = sample.problem.space

    def gain(point: Point) -> float:
        shares = sample.shares(point)
        return -np.inf if shares is None else failing - shares @ (sample.values(point) > sample.bound)

    # The best sizes were cut to what is of use as things are, which may be too little once a limit is lifted.
    centre = space.dearest if gain(space.dearest) >= -WORTH_NAMING * failing else best
    wider = tuple(map(_past_its_end, space.axes))
    rows = [
        ("range", axis.path, wider[number], gain((*centre[:number], wider[number], *centre[number + 1 :])))
        for number, axis in enumerate(space.axes)
    ]
    if len(rows) > 1 and max(row[-1] for row in rows) <= WORTH_NAMING * failing:
        rows.append(("ranges", "", np.nan, gain(wider)))
    return rows


def _past_its_end(axis: Axis) -> float:
    if axis.cost_each < 0:
        return axis.dear / 2
    return axis.dear + 1 if axis.path.endswith(".count") else 2 * axis.dear
