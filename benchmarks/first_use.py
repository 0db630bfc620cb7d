"""Time a first call, with an empty kernel cache: python -m benchmarks.first_use [CHECKOUT ...]

Each checkout, such as one of an earlier release, is timed beside this one.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.tables import print_header, print_row

CALLS = (
    "RSDMapper(models.hubbard(2, 3)).circuit",
    "compile_trotter(models.hubbard(2, 3), 1.0, effort=0.1)",
)


def _seconds(call: str, checkout: str, cache: str) -> str:
    program = f"from qiskit_rsd import models, {call.partition('(')[0]}; {call}"
    environment = os.environ | {"NUMBA_CACHE_DIR": cache, "PYTHONPATH": checkout}
    began = time.perf_counter()
    run = subprocess.run(
        [sys.executable, "-c", program], env=environment, cwd=cache, capture_output=True
    )
    return "" if run.returncode else f"{time.perf_counter() - began:.1f}"


if __name__ == "__main__":
    checkouts = [str(Path(path).resolve()) for path in (Path(__file__).parents[1], *sys.argv[1:])]
    print_header("Seconds, with the imports", "Checkout", "First run", "Second run")
    for call in CALLS:
        for checkout in checkouts:
            with tempfile.TemporaryDirectory() as cache:
                times = [_seconds(call, checkout, cache) for _ in range(2)]
            print_row([f"`{call}`", Path(checkout).name, *times])
