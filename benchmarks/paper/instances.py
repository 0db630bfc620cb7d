"""The Hamiltonians, by their names in ``records.csv``, and what the paper printed for them."""

import csv
import re
from functools import cache, lru_cache
from pathlib import Path

from qiskit_rsd import models
from qiskit_rsd.io import read_fcidump

_DATA = Path(__file__).parents[1]


@lru_cache(maxsize=1)
def load(instance: str) -> object:
    """Build ``chain20-r3``, ``hopping-4x4`` or ``hubbard-4x4``, or read ``LiH-sto3g``."""
    if match := re.fullmatch(r"chain(\d+)-r(\d+)", instance):
        return models.chain(int(match[1]), int(match[2]))
    if match := re.fullmatch(r"(hopping|hubbard)-(\d+)x(\d+)", instance):
        return getattr(models, match[1])(int(match[2]), int(match[3]))
    return read_fcidump(_DATA / "molecules" / f"{instance}.fcidump.gz")


def is_pure_hopping(instance: str) -> bool:
    """Tell whether this is a model on which keeping the vacuum costs much."""
    return instance.startswith(("chain", "hopping"))


@cache
def _records() -> dict[tuple[str, str], dict[str, str]]:
    with open(_DATA / "records.csv", newline="", encoding="utf-8") as stream:
        return {(row["instance"], row["cost"]): row for row in csv.DictReader(stream)}


def printed(molecule: str, cost: str, column: str) -> float:
    """Give one of the ``paper_`` columns of ``records.csv``."""
    return float(_records()[molecule, cost][f"paper_{column}"])
