"""SplitMix64 random numbers for kernels.

The state is one word in an array, so it costs a few cycles a draw and gives the same numbers on
every NumPy version.
"""

import numpy as np
from numpy.typing import NDArray

from qiskit_rsd.runtime.jit import inlined

Stream = NDArray[np.uint64]

# 2^64 over the golden ratio. Multiplying by it also spreads a hash over the high bits.
GOLDEN = np.uint64(0x9E3779B97F4A7C15)


def new_stream(rng: np.random.Generator) -> Stream:
    """Seed a stream from a NumPy generator."""
    return rng.integers(0, 2**64, size=1, dtype=np.uint64)


@inlined
def random_word(stream: Stream) -> np.uint64:
    """Draw 64 bits."""
    stream[0] += GOLDEN
    word = stream[0]
    word = (word ^ (word >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    word = (word ^ (word >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return word ^ (word >> np.uint64(31))


@inlined
def random_below(stream: Stream, bound: int) -> int:
    """Draw an integer in ``[0, bound)``, for a bound below 2^32."""
    return int(np.int64((random_word(stream) >> np.uint64(32)) * np.uint64(bound) >> np.uint64(32)))


@inlined
def random_unit(stream: Stream) -> float:
    """Draw a float in ``(0, 1]``."""
    return float(np.int64(random_word(stream) >> np.uint64(11)) + 1) * 2.0**-53
