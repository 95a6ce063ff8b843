"""Which spans a gust breaks.

A span's random numbers are a hash of its line's key, its place in the line and the scenario. So a hardened
line breaks a subset of the same spans, with the same repair times, and no other line's draws move.
"""

import math
from typing import NamedTuple

import numpy as np

from gridtail.compiled import compiled, kernel, record

# `storm` and `line` are places in the kernel's arguments. The span breaks at any chance above `level`, so
# hardening is a filter on these rows. `repair_level` is the quantile of its repair time.
BROKEN = record("level repair_level", counts="storm line")


class Lines(NamedTuple):
    key: np.ndarray  # of 64 bits
    spans: np.ndarray  # what is left over after the whole ones breaks in proportion
    median_m_s: np.ndarray


@compiled()
def broken_spans(lines: Lines, sigma: float, scenarios: np.ndarray, gust_m_s: np.ndarray) -> np.ndarray:
    """`BROKEN` records, in the order of the storms and then of the lines."""
    most = int(lines.spans.sum()) + len(lines.spans)
    broken, size = np.zeros(2 * most, BROKEN), 0
    for storm in range(len(scenarios)):
        if size + most > len(broken):
            broken = np.concatenate((broken, broken))
        size += _break(lines, sigma, storm, scenarios[storm], gust_m_s[storm], broken[size:])
    return broken[:size]


@kernel
def _break(lines: Lines, sigma: float, storm: int, scenario: int, gust_m_s: float, broken: np.ndarray) -> int:
    size, median_m_s, chance = 0, 0.0, 0.0
    for line in range(len(lines.key)):
        if lines.median_m_s[line] != median_m_s:
            median_m_s = lines.median_m_s[line]
            chance = 0.5 * math.erfc(math.log(median_m_s / gust_m_s) / (sigma * math.sqrt(2)))
        stream = _split_mix(lines.key[line], scenario)
        for span in range(math.ceil(lines.spans[line])):
            level, share = _uniform(stream, 2 * span), min(lines.spans[line] - span, 1.0)
            if level < chance * share:
                row, size = broken[size], size + 1
                row.storm, row.line = storm, line
                row.level, row.repair_level = level / share, _uniform(stream, 2 * span + 1)
    return size


@kernel
def _uniform(stream: np.uint64, place: int) -> float:
    return (np.int64(_split_mix(stream, place) >> np.uint64(12)) + 0.5) * 2.0**-52


@kernel
def _split_mix(seed: np.uint64, place: int) -> np.uint64:
    """The number at a place in the sequence of SplitMix64 (Steele, Lea and Flood, 2014)."""
    bits = seed + np.uint64(place + 1) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ bits >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ bits >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    return bits ^ bits >> np.uint64(31)
