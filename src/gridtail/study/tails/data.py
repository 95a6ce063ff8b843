"""What an outage log, or a rate from a short record, adds to intervals that take them as exact."""

import numpy as np
from scipy.special import ndtri

from gridtail.impact.solved import Solved
from gridtail.uq.intervals import CONFIDENCE, Interval
from gridtail.uq.survey import widened
from gridtail.uq.tail.learner import sides
from gridtail.uq.weighted import WeightedSample


def with_data(found: Interval, statistic: str, tail: dict, solved: Solved | None) -> Interval:
    """A `quantile`, `cvar` or `mean` of a row of the table `tails`, with the data's margins in `solved`."""
    if not (solved and solved.survey and (solved.survey.is_from_data.any() or solved.survey.records)):
        return found
    values, (sign, chance) = solved.rows[tail["output"]], map(float, sides(np.array(tail["level"])))
    sample, level = (
        WeightedSample(sign * values.to_numpy(float), solved.survey),
        [1 - chance] * (statistic != "mean"),
    )
    whole, sampled = (
        getattr(each, statistic)(*level).times(sign) for each in (sample, sample.with_exact_data)
    )
    squares = [np.square(np.subtract(each[1:], each.estimate)) for each in (whole, sampled)]
    with np.errstate(invalid="ignore"):  # neither has a bound
        margins = np.sqrt(np.fmax(squares[0] - squares[1], 0))
    margins *= ndtri((1 + tail["confidence"]) / 2) / ndtri((1 + CONFIDENCE) / 2)
    wider = widened(found, margins * [-1, 1])
    return wider._replace(low=max(wider.low, min(found.low, 0.0))) if values.min() >= 0 else wider
