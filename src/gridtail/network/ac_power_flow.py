"""The AC power flow that `check` holds the linear one against.

It takes the net demand of each bus (less its capacitor and generation), and a boost for each line,
which raises the voltage away from the source. A fixed ratio is an ideal transformer at a line's `from_bus`,
so the line's impedance and boost are on the side of its `to_bus`.
"""

import numpy as np
from numpy.typing import ArrayLike

from gridtail.network.feeder import Feeder, Tree

_TOLERANCE_PU = 1e-10
_MOST_SWEEPS = 200


class NoConvergence(ArithmeticError):
    """The AC power flow found no solution."""


def ac_voltages_pu(
    feeder: Feeder, p_kw: ArrayLike, q_kvar: ArrayLike, source_pu: float, boost_pu: ArrayLike | None = None
) -> np.ndarray:
    """Each bus's voltage magnitude with constant-power demands, by backward/forward sweep.

    A regulator is an ideal transformer: it passes power unchanged, so it scales the current.
    """
    tree, impedance, boost = feeder.tree, _impedance(feeder), _boost(feeder, boost_pu)
    demand = _complex(p_kw, q_kvar)
    before, after = _fixed_ratios(feeder)
    voltage = _along(tree, source_pu, before * after, after * boost).astype(complex)
    with np.errstate(all="ignore"):
        for _ in range(_MOST_SWEEPS):
            regulated = voltage[tree.downstream] / after
            ratio = after * abs(regulated) / (abs(regulated) - boost)
            current = ratio * _drawn_beyond(tree, (demand / voltage).conj(), before * ratio)
            rise = boost * regulated / abs(regulated) - impedance * current
            previous, voltage = voltage, _along(tree, source_pu, before * after, after * rise)
            if abs(voltage - previous).max() < _TOLERANCE_PU:
                return abs(voltage)
    raise NoConvergence(
        f"The AC power flow did not converge in {_MOST_SWEEPS} sweeps: the demand of "
        f"{demand.real.sum():,.0f} kW is near or past the most that the feeder can carry."
    )


def _complex(real: ArrayLike, imaginary: ArrayLike) -> np.ndarray:
    return np.asarray(real, dtype=float) + 1j * np.asarray(imaginary, dtype=float)


def _impedance(feeder: Feeder) -> np.ndarray:
    """Per unit on a base of 1 kVA, so that kW and kvar are per unit too."""
    return _complex(feeder.lines["r_ohm"], feeder.lines["x_ohm"]) / (1000 * feeder.base_kv**2)


def _boost(feeder: Feeder, boost_pu: ArrayLike | None) -> np.ndarray:
    return np.zeros(len(feeder.lines)) if boost_pu is None else np.asarray(boost_pu, dtype=float)


def _fixed_ratios(feeder: Feeder) -> tuple[np.ndarray, np.ndarray]:
    """Going away from the source, what multiplies the voltage before each line's impedance, and after it."""
    ratio = feeder.branches["fixed_ratio"].to_numpy()[: len(feeder.lines)]
    is_outward = feeder.lines["from_bus"].map(feeder.row_of_bus).to_numpy() == feeder.tree.upstream
    return np.where(is_outward, ratio, 1), np.where(is_outward, 1, 1 / ratio)


def _drawn_beyond(tree: Tree, drawn: np.ndarray, ratio: np.ndarray) -> np.ndarray:
    """Backward: all that is drawn at each line's far end. A line passes that on times its ratio."""
    beyond = drawn.copy()
    for line in tree.outward[::-1]:
        beyond[tree.upstream[line]] += ratio[line] * beyond[tree.downstream[line]]
    return beyond[tree.downstream]


def _along(tree: Tree, source_pu: float, ratio: np.ndarray, rise: np.ndarray) -> np.ndarray:
    """Forward: each bus's voltage, from the source's and the ratio and rise along each line."""
    voltage = np.full(len(rise) + 1, source_pu, dtype=rise.dtype)
    for line in tree.outward:
        voltage[tree.downstream[line]] = ratio[line] * voltage[tree.upstream[line]] + rise[line]
    return voltage
