import gzip
import os
import signal
import sys
from pathlib import Path

import pytest

# The tests run in parallel themselves, and spinning BLAS or OpenMP threads would slow them.
for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "RAYON_NUM_THREADS"):
    os.environ.setdefault(variable, "1")
os.environ.setdefault("MPLBACKEND", "Agg")


@pytest.fixture(autouse=True)
def close_figures():
    yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")


@pytest.fixture
def ctrl_c_is_heard():
    """A process that was started in the background ignores the signal."""
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, previous)


@pytest.fixture(scope="session")
def sample():
    """Return the text of a benchmark molecule."""
    folder = Path(__file__).parents[1] / "benchmarks" / "molecules"
    return lambda name: gzip.decompress((folder / f"{name}.fcidump.gz").read_bytes()).decode()


@pytest.fixture(scope="session")
def save(tmp_path_factory):
    """Write text or bytes to a scratch file, and return its path."""
    folder = tmp_path_factory.mktemp("input")

    def write(content, name="input"):
        path = folder / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write
