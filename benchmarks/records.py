"""Measure every row of records.csv under its cost: python -m benchmarks.records

Each row runs in a process of its own, so that its peak memory is its own.
"""

import argparse
import csv
import math
import multiprocessing
import re
import resource
import sys
import time
from pathlib import Path

from benchmarks.paper.instances import load
from benchmarks.peers import ferrmion_descent
from benchmarks.tables import print_header, print_row
from qiskit_rsd import RSDMapper, pauli_weight, weighted_pauli_weight
from qiskit_rsd.fermion.comparison import conventional_mappings

Row = dict[str, str]


def _measure(row: Row, peer_seconds: float) -> dict[str, float | None]:
    options = {"cost": row["cost"], "preserve_vacuum": row["preserve_vacuum"] == "true"}
    measure = pauli_weight if row["cost"] == "weight" else weighted_pauli_weight
    RSDMapper(load("H2-631g"), effort=0.01, **options)
    problem = load(row["instance"])
    began = time.perf_counter()
    mapper = RSDMapper(problem, progress=False, **options)
    seconds = time.perf_counter() - began
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    mapped = conventional_mappings(problem, cost=row["cost"])
    peer = None
    if peer_seconds:
        budget = min(seconds, peer_seconds)
        peer = ferrmion_descent(mapped["jordan_wigner"], budget, row["cost"] == "weighted")
    return {
        **{name: measure(operator) for name, operator in mapped.items()},
        "paper": float(row["paper_target"]) if row["paper_target"] else None,
        "ferrmion": measure(peer[0]) if peer else None,
        "ours": measure(mapper.result.operator),
        "seconds": seconds,
        "megabytes": peak / (1e6 if sys.platform == "darwin" else 1e3),
    }


def _print_records(rows: list[Row], peer_seconds: float) -> None:
    peers = ["JW", "BK", "Tree", "HATT", "Paper", *["ferrmion"] * bool(peer_seconds)]
    print_header("Instance", "Cost", *peers, "Ours", "s", "MB")
    ratios, above_paper = [], 0
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        for row in rows:
            found = pool.apply(_measure, (row, peer_seconds))
            seconds, megabytes = found.pop("seconds"), found.pop("megabytes")
            digits = 0 if row["cost"] == "weight" else 3
            costs = ["" if value is None else f"{value:.{digits}f}" for value in found.values()]
            ratios.append(found["ours"] / float(row["best_known"]))
            above_paper += found["ours"] > (found["paper"] or math.inf) + 0.002
            cells = [row["instance"], row["cost"], *costs[: len(peers)], f"**{costs[-1]}**"]
            print_row([*cells, f"{seconds:.1f}", f"{megabytes:.0f}"])
    mean = math.exp(sum(map(math.log, ratios)) / len(ratios))
    print(f"\nOurs over the best known: geometric mean {mean:.4f}, worst row {max(ratios):.4f}.")
    print(f"Rows above the paper by more than rounding: {above_paper}.")


def _print_balanced(rows: list[Row]) -> None:
    print_header("Default cost", "Weight", "Over the best known", "Weighted weight", "Over JW's")
    plain = {row["instance"]: float(row["jw"]) for row in rows if row["cost"] == "weighted"}
    for row in rows:
        if row["cost"] == "weight" and (name := row["instance"]) in plain:
            operator = RSDMapper(load(name), progress=False).result.operator
            weight, weighted = pauli_weight(operator), weighted_pauli_weight(operator)
            cells = weight / float(row["best_known"]), weighted, weighted / plain[name]
            print_row([name, weight, *(f"{cell:.3f}" for cell in cells)])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", default="", help="a regular expression for the instances")
    parser.add_argument("--balanced", action="store_true", help="the default cost, on molecules")
    parser.add_argument(
        "--peer-seconds",
        type=float,
        default=5.0,
        help="ferrmion gets our time, up to this much; 0 leaves it out",
    )
    arguments = parser.parse_args()
    with open(Path(__file__).with_name("records.csv"), newline="", encoding="utf-8") as stream:
        rows = [row for row in csv.DictReader(stream) if re.search(arguments.only, row["instance"])]
    if arguments.balanced:
        _print_balanced(rows)
    else:
        _print_records(rows, arguments.peer_seconds)


if __name__ == "__main__":
    main()
