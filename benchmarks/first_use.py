"""Time a first call, with an empty kernel cache: python -m benchmarks.first_use [CHECKOUT ...]

Each checkout, such as one of an earlier release, takes turns with this one, and the median counts.
"""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.tables import print_header, print_row

ROUNDS = 3
CALLS = (
    "RSDMapper(models.hubbard(2, 3)).circuit",
    "compile_trotter(models.hubbard(2, 3), 1.0, effort=0.1)",
)


def _seconds(call: str, checkout: str, cache: str) -> float | None:
    program = f"from qiskit_rsd import models, {call.partition('(')[0]}; {call}"
    environment = os.environ | {"NUMBA_CACHE_DIR": cache, "PYTHONPATH": checkout}
    began = time.perf_counter()
    run = subprocess.run(
        [sys.executable, "-c", program], env=environment, cwd=cache, capture_output=True
    )
    return None if run.returncode else time.perf_counter() - began


def _first_and_second(call: str, checkout: str) -> list[float | None]:
    with tempfile.TemporaryDirectory() as cache:
        return [_seconds(call, checkout, cache) for _ in range(2)]


if __name__ == "__main__":
    checkouts = [str(Path(path).resolve()) for path in (Path(__file__).parents[1], *sys.argv[1:])]
    print_header("Seconds, with the imports", "Checkout", "First run", "Second run")
    for call in CALLS:
        rounds = [[_first_and_second(call, path) for path in checkouts] for _ in range(ROUNDS)]
        for checkout, *runs in zip(checkouts, *rounds, strict=True):
            if all(map(all, runs)):
                medians = (f"{statistics.median(times):.1f}" for times in zip(*runs, strict=True))
                print_row([f"`{call}`", Path(checkout).name, *medians])
