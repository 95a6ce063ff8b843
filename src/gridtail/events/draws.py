"""Random numbers that depend on the seed, on the scenario and on what they are for, and on nothing else."""

import hashlib
import json
from functools import cache

import numpy as np

# Two independent sets of scenarios from one seed.
REFERENCE, TAIL_CANDIDATES = 0, 1
_SOBOL_BITS = 12  # after 2 ** 12 points, a sequence begins again with a new scramble
_FAR_APART = 2**20  # scenarios, which are jumped over and not drawn


def uniform_draws(seed: int, stream: tuple[int, ...], first: int, stop: int, each: int) -> np.ndarray:
    """Scenarios × `each` numbers between 0 and 1. A batch jumps to its place in the stream."""
    bits = np.random.PCG64(np.random.SeedSequence(seed, spawn_key=stream)).advance(first * each)
    return np.maximum(np.random.Generator(bits).random((stop - first, each)), 2.0**-54)


def draws_of(seed: int, stream: tuple[int, ...], scenarios: np.ndarray, each: int) -> np.ndarray:
    """The rows of `uniform_draws` for any scenario numbers. The cost follows the spans that they fill."""
    first, stop = int(scenarios.min()), int(scenarios.max()) + 1
    if stop - first <= _FAR_APART:
        return uniform_draws(seed, stream, first, stop, each)[scenarios - first]
    draws, is_low = np.empty((len(scenarios), each)), scenarios < (first + stop) // 2
    draws[is_low], draws[~is_low] = (
        draws_of(seed, stream, scenarios[half], each) for half in (is_low, ~is_low)
    )
    return draws


def keyed_uniform(seed: int, scenarios: np.ndarray, *key: str | int) -> np.ndarray:
    """A number between 0 and 1 for each of these scenario numbers, from the stream that `key` names.

    A key is a component's name and what is drawn of it. Each has a stream of its own, so a new one moves
    no other's numbers.
    """
    return draws_of(seed, _stream(key), scenarios, 1)[:, 0] if len(scenarios) else np.empty(0)


def sobol_points(seed: int, scramble: np.ndarray, index: np.ndarray, dimensions: int, key: str) -> np.ndarray:
    """For each `index`, that point of Sobol's sequence in the independent `scramble` of that number.

    The scrambling is Owen's: each bit is flipped or not by a hash of the bits before it. SciPy's takes
    an object for each scramble, and a large feeder has tens of thousands.
    """
    restarts, index = np.divmod(index, 2**_SOBOL_BITS)
    keys = np.random.SeedSequence(seed, spawn_key=_stream((key,))).generate_state(dimensions, np.uint64)
    keys = _hashed(_hashed(keys + scramble.astype(np.uint64)[:, None]) + restarts.astype(np.uint64)[:, None])
    points = _sobol_integers(dimensions)[index]
    prefixes = points + 2**_SOBOL_BITS  # the leading 1 tells prefixes of different lengths apart
    for bit in range(_SOBOL_BITS):
        points ^= _hashed(keys + (prefixes >> bit + 1)) >> 63 << bit
    return (points + ((_hashed(keys + prefixes) >> 32) + 0.5) / 2**32) / 2**_SOBOL_BITS


def _stream(key: tuple[str | int, ...]) -> tuple[int, int]:
    return REFERENCE, int.from_bytes(hashlib.sha256(json.dumps(key).encode()).digest()[:16])


@cache
def _sobol_integers(dimensions: int) -> np.ndarray:
    from scipy.stats import qmc  # slow to import

    return (qmc.Sobol(dimensions, scramble=False).random_base2(_SOBOL_BITS) * 2**_SOBOL_BITS).astype(
        np.uint64
    )


def _hashed(values: np.ndarray) -> np.ndarray:
    """With the constants of the generator SplitMix64."""
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        values = (values ^ values >> shift) * factor
    return values ^ values >> 31
