"""Condense the printed rows: python -m benchmarks.trotter.summary ROWS [--figure PNG]"""

import argparse
from collections import defaultdict
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from benchmarks.paper.figures import small_png
from benchmarks.tables import print_header, print_row
from benchmarks.trotter.cases import SMALL
from benchmarks.trotter.runs import OURS, PEERS, Cell
from qiskit_rsd.plots import canvas

# By case and topology, and then by compiler.
Results = dict[tuple[str, str], dict[str, Cell]]

_TITLES = ("Hubbard 4x4", "Hubbard 6x6", "LiH", "H2O")
_PANELS = {"all": "All qubits coupled", "heavy hex": "Heavy hex", "grid": "Square grid"}


def _read(path: Path) -> Results:
    results: Results = defaultdict(dict)
    for line in path.read_text("utf-8").splitlines():
        cells = [cell.strip() for cell in line.split("|")[1:-1]]
        if len(cells) == 7 and cells[3].isdigit():
            case, compiler, topology, cx, depth, seconds, megabytes = cells
            cell = Cell(int(cx), int(depth), float(seconds), int(megabytes))
            results[case, topology][compiler] = cell
    return results


def _strongest(cells: dict[str, Cell], field: str) -> str:
    return min(filter(cells.get, PEERS), key=lambda peer: getattr(cells[peer], field))


def _print_tables(results: Results) -> None:
    print_header("CX", "Topology", *PEERS, "Ours", "Ours, free")
    for key, cells in results.items():
        least = min(cell.cx for name, cell in cells.items() if name in (*PEERS, "Ours"))
        counts = [cells[name].cx if name in cells else "" for name in (*PEERS, *list(OURS)[:2])]
        print_row([*key, *(f"**{cx}**" if cx == least else cx for cx in counts)])
    depths = "Qiskit", "Shallowest peer", "Ours", "Ours, for depth (CX)"
    print_header("Depth", "Topology", *depths, "Seconds: Qiskit", "Fewest-CX peer", "Ours", "MB")
    for key, cells in results.items():
        stock, shallow, ours = cells.get("Qiskit"), cells.get("Ours, depth"), cells["Ours"]
        peer = _strongest(cells, "depth")
        row = [stock.depth if stock else "", f"{cells[peer].depth} ({peer})", ours.depth]
        row += [
            f"{shallow.depth} ({shallow.cx})" if shallow else "",
            stock.seconds if stock else "",
        ]
        print_row(
            [*key, *row, cells[_strongest(cells, "cx")].seconds, ours.seconds, ours.megabytes]
        )


def _draw(results: Results) -> Figure:
    figure = Figure(figsize=(9.6, 3.3), layout="constrained")
    rows = np.arange(len(SMALL))
    for ax, (topology, title) in zip(
        figure.subplots(1, 3, sharey=True), _PANELS.items(), strict=True
    ):
        cases = [results[case, topology] for case in SMALL]
        peers = [_strongest(cells, "cx") for cells in cases]
        for names, shift, colour, label in (
            (peers, -0.2, canvas.GREY, "The strongest peer"),
            (["Ours"] * len(cases), 0.2, canvas.BLUE, "compile_trotter"),
        ):
            shares = [c[name].cx / c["Qiskit"].cx for c, name in zip(cases, names, strict=True)]
            bars = ax.barh(rows + shift, shares, 0.38, color=colour, label=label)
            notes = peers if names is peers else [f"{share:.0%}" for share in shares]
            ax.bar_label(bars, notes, padding=3, fontsize=8)
        ax.set(title=title, xlim=(0, 1), ylim=(len(rows) - 0.4, -0.6))
        ax.set_yticks(rows, _TITLES)
        ax.xaxis.set_major_formatter(PercentFormatter(1))
        ax.spines[["top", "right"]].set_visible(False)
    figure.supxlabel(
        "CX in five second-order steps, as a share of stock Qiskit's best", fontsize=10
    )
    figure.legend(
        *ax.get_legend_handles_labels(), loc="outside upper center", ncols=2, frameon=False
    )
    return figure


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rows", type=Path, help="what benchmarks.trotter printed")
    parser.add_argument("--figure", type=Path, help="where to draw the README's picture")
    arguments = parser.parse_args()
    measured = _read(arguments.rows)
    _print_tables(measured)
    if arguments.figure:
        arguments.figure.write_bytes(small_png(_draw(measured)))
