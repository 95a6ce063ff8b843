"""Random numbers that depend on the seed, on the scenario and on what they are for, and on nothing else."""

import hashlib
import json

import numpy as np

# Two independent sets of scenarios from one seed.
REFERENCE, TAIL_CANDIDATES = 0, 1


def uniform_draws(seed: int, stream: tuple[int, ...], first: int, stop: int, each: int) -> np.ndarray:
    """Scenarios × `each` numbers between 0 and 1. A batch jumps to its place in the stream."""
    bits = np.random.PCG64(np.random.SeedSequence(seed, spawn_key=stream)).advance(first * each)
    return np.maximum(np.random.Generator(bits).random((stop - first, each)), 2.0**-54)


def keyed_uniform(seed: int, scenarios: np.ndarray, *key: str | int) -> np.ndarray:
    """A number between 0 and 1 for each of these scenario numbers, from the stream that `key` names.

    A key is a component's name and what is drawn of it. Each has a stream of its own, so a new one moves
    no other's numbers. The cost follows the span from the lowest scenario number to the highest.
    """
    if not len(scenarios):
        return np.empty(0)
    stream = int.from_bytes(hashlib.sha256(json.dumps(key).encode()).digest()[:16])
    first, stop = int(scenarios.min()), int(scenarios.max()) + 1
    return uniform_draws(seed, (REFERENCE, stream), first, stop, 1)[scenarios - first, 0]
