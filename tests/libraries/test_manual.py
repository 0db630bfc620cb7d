"""Examples that need another library are marked ``py``, and run where that library is installed."""

import re
from pathlib import Path

import pytest

PAGE = (Path(__file__).parents[2] / "docs" / "how-to" / "libraries.md").read_text("utf-8")
BLOCKS = re.findall(r"^```py\n(.*?)^```", PAGE, re.DOTALL | re.MULTILINE)


def library(block):
    return re.search(r"^(?:from|import) (openfermion|ffsim|qiskit_fermions)", block, re.MULTILINE)[
        1
    ]


@pytest.mark.parametrize("block", BLOCKS, ids=library)
def test_example_runs(block):
    pytest.importorskip(library(block))
    exec(compile(block, "libraries.md", "exec"), {"__name__": "example"})
