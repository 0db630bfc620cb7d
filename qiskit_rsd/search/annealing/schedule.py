"""What the annealers of the weight and of the routed cost share: jobs, and geometric cooling."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np

from qiskit_rsd.runtime.runner import Monitor

Start = TypeVar("Start")
Settings = TypeVar("Settings")

# A quench runs at this share of the last temperature, so that it only descends.
_QUENCH = 1e-6


@dataclass(frozen=True, eq=False)
class Job(Generic[Start, Settings]):
    """One run from a first temperature. Its annealer says what the units are."""

    seed: tuple[int, ...]
    start: Start
    steps: int
    hot: float
    settings: Settings


def cool(
    hot: float, cold: float, calls: int, monitor: Monitor, quenches: int = 0, share: float = 1.0
) -> Iterator[float]:
    """Give the temperature of each kernel call, until the monitor says to stop.

    A kernel cannot be interrupted, so a call should get some tens of milliseconds of work.

    Args:
        hot: The first temperature.
        cold: The last, before any quench.
        calls: How many temperatures to give.
        monitor: Is told the progress.
        quenches: How many of the last calls only descend.
        share: The fraction of the job that the calls make up.
    """
    temperatures = [*np.geomspace(hot, cold, calls - quenches), *[cold * _QUENCH] * quenches]
    begun = monitor.done
    for call, temperature in enumerate(temperatures):
        if monitor.stopped:
            return
        monitor.done = begun + share * call / calls
        yield float(temperature)
