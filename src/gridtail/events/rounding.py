"""Times on whole steps, which the MILP needs, and what that does to them."""

from typing import Any

import numpy as np

NOTABLE_SHIFT = 0.03


def exact_h(hours: Any) -> Any:
    """Without the last digits, so that two ways to add up to one moment leave no gap between them."""
    return np.round(hours, 9)


def nearest_h(hours: Any, step_h: float) -> Any:
    """Halves go up, since rounding them to even would favour every other step."""
    return np.floor(hours / step_h + 0.5 + 1e-9) * step_h


def rounded_length_h(hours: Any, step_h: float) -> Any:
    """What lasts at all lasts for a step at least."""
    return np.maximum(nearest_h(hours, step_h), step_h * (hours > 0))


def rounding_warnings(what: str, given_h: Any, rounded_h: Any, step_minutes: int) -> tuple[str, ...]:
    """Of the time that moves most, if the MILP's steps move it notably."""
    given_h, rounded_h = np.atleast_1d(given_h, rounded_h)
    is_timed = (given_h > 0) & np.isfinite(given_h)
    given_h, rounded_h = given_h[is_timed], rounded_h[is_timed]
    shifts = rounded_h / given_h - 1
    if not (abs(shifts) > NOTABLE_SHIFT).any():
        return ()
    worst, fix = (
        abs(shifts).argmax(),
        "Use shorter steps, or the rules" if step_minutes > 15 else "Use the rules",
    )
    return (
        f"The optimal operator's {step_minutes}-minute steps move {what} from {given_h[worst]:.2f} h to "
        f"{rounded_h[worst]:.2f} h ({shifts[worst]:+.0%}). {fix}, which round nothing.",
    )
