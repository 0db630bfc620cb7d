"""The experiments as pictures. The paper's algorithm is always orange, and our default blue."""

import io
from collections.abc import Iterator

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter
from PIL import Image

from benchmarks.paper.experiments import (
    COSTS,
    GRIDS,
    STARTS,
    WITH_HATT,
    Comparison,
    Experiments,
    Series,
)
from benchmarks.paper.jobs import Outcome
from benchmarks.paper.titles import TITLES, molecule_title
from qiskit_rsd.plots import canvas

_STYLES = {
    "jordan_wigner": {"color": "#555555", "linestyle": ":"},
    "bravyi_kitaev": {"color": canvas.GREY, "linestyle": "--"},
    "ternary_tree": {"color": canvas.GREY},
    "baseline": {"color": canvas.GREEN, "marker": "s", "markersize": 7, "fillstyle": "none"},
    "descent": {"color": canvas.ORANGE, "marker": "^", "markersize": 5},
    "default": {"color": canvas.BLUE, "marker": "o", "markersize": 3.5},
}
_BAR_COLOURS = {"paper": canvas.GREY, "descent": canvas.ORANGE, "default": canvas.BLUE}
_SAMPLER_COLOURS = {"uniform": canvas.GREY, "hamming": canvas.ORANGE, "xgboost": canvas.PINK}
_SHADES = ("#f0b429", "#e07000", "#963c00", "#381a00")


def _panels(count: int, size: tuple[float, float] = (9.6, 3.6)) -> tuple[Figure, list[Axes]]:
    figure = Figure(figsize=size, layout="constrained")
    axes = list(figure.subplots(1, count, squeeze=False)[0])
    for ax in axes:
        ax.spines[["top", "right"]].set_visible(False)
    return figure, axes


def _percentages(axis: Axis) -> None:
    axis.set_major_locator(MaxNLocator(8, steps=[1, 2, 5]))
    axis.set_major_formatter(PercentFormatter(1, decimals=0))


def _mean_weights(ax: Axes, series: Series, methods: tuple[str, ...]) -> None:
    for method in methods:
        means = {x: c.costs[method] / c.strings for x, c in series.items() if method in c.costs}
        ax.plot(list(means), list(means.values()), label=TITLES[method], **_STYLES[method])
    # Jordan-Wigner grows so fast that it would squeeze the others into one line.
    top = 1.25 * max(c.costs["bravyi_kitaev"] / c.strings for c in series.values())
    ax.set(ylabel="Mean Pauli weight", ylim=(1, top))
    canvas.whole_ticks(ax.xaxis)


def _lattice(series: Series, title: str, variable: str) -> Figure:
    figure, (left, right) = _panels(2)
    _mean_weights(left, series, tuple(_STYLES))
    for method in ("baseline", "descent", "default"):
        shares = {x: c.reduction(method) for x, c in series.items() if method in c.costs}
        right.plot(list(shares), list(shares.values()), **_STYLES[method])
    left.set_xlabel(variable)
    right.set(xlabel=variable, ylabel="Reduction from the best conventional", ylim=(0, None))
    canvas.whole_ticks(right.xaxis)
    _percentages(right.yaxis)
    figure.legend(loc="outside right center", frameon=False)
    figure.suptitle(title)
    return figure


def _solvers(means: dict[tuple[int, int], float]) -> Figure:
    figure, (ax,) = _panels(1, (5.6, 3.2))
    widths, depths = (sorted(set(values)) for values in zip(*means, strict=True))
    table = np.array([[means.get((w, d), np.nan) for w in widths] for d in depths])
    image = ax.imshow(table, cmap="Oranges_r", origin="lower", aspect="auto")
    for row, column in np.argwhere(np.isfinite(table)):
        colour = "white" if image.norm(table[row, column]) < 0.4 else "black"
        ax.text(column, row, f"{table[row, column]:.2f}", color=colour, ha="center", va="center")
    ax.set_xticks(range(len(widths)), map(str, widths))
    ax.set_yticks(range(len(depths)), map(str, depths))
    ax.set(xlabel="Width", ylabel="Depth", title="Paper's descent, 6x6 Hubbard: mean Pauli weight")
    return figure


def _convergence(descents: dict[str, dict[tuple[int, str], Outcome]]) -> Figure:
    figure, axes = _panels(len(descents))
    for ax, (model, runs) in zip(axes, descents.items(), strict=True):
        sides = sorted({side for side, _ in runs})
        for (side, start), run in runs.items():
            ax.plot(
                np.arange(1, len(run["history"]) + 1),
                run["history"],
                color=_SHADES[sides.index(side) % len(_SHADES)],
                linestyle="-" if start == STARTS[0] else "--",
                label=f"{side}x{side}, {TITLES[start]}" if ax is axes[0] else None,
            )
        ax.set(xscale="log", yscale="log", xlabel="Iteration", title=TITLES[model])
        ax.yaxis.set_major_formatter("{x:.0f}")
        ax.yaxis.set_minor_formatter(lambda y, _: f"{y:.0f}" if f"{y:.0f}"[0] in "25" else "")
    axes[0].set_ylabel("Pauli weight")
    figure.legend(loc="outside right center", frameon=False, title="Lattice and start")
    figure.suptitle("Paper's descent")
    return figure


def _samplers(descents: dict[str, list[Outcome]]) -> Figure:
    figure, (left, right) = _panels(2)
    means = {name: np.mean([run["history"] for run in runs], 0) for name, runs in descents.items()}
    for name, mean in means.items():
        steps, colour = np.arange(1, len(mean)), _SAMPLER_COLOURS[name]
        pace = np.mean([run["seconds"] for run in descents[name]]) / len(steps)
        left.plot(steps, mean[1:], color=colour, label=TITLES[name])
        right.plot(steps * pace, mean[1:], color=colour)
    # The first few steps fall by half, which would hide the differences.
    low, high = min(m[-1] for m in means.values()), max(m[10] for m in means.values())
    view = {"xscale": "log", "ylim": (low - 0.05 * (high - low), high)}
    left.set(xlabel="Iteration", ylabel="Pauli weight, mean over seeds", xlim=(8, None), **view)
    right.set(xlabel="CPU seconds, at each sampler's mean pace", **view)
    right.set_xlim(left=0.004)
    left.legend(frameon=False)
    figure.suptitle("Paper's descent on the 30-site chain of range 20, by sampler")
    return figure


def _molecule_bars(ax: Axes, molecules: dict[str, Comparison]) -> None:
    methods = tuple(_BAR_COLOURS)
    rows, height = np.arange(len(molecules)), 0.8 / len(methods)
    for index, method in enumerate(methods):
        shares = [comparison.reduction(method, WITH_HATT) for comparison in molecules.values()]
        shift = (index - (len(methods) - 1) / 2) * height
        ax.barh(rows + shift, shares, height, color=_BAR_COLOURS[method], label=TITLES[method])
    ax.set_yticks(rows, map(molecule_title, molecules))
    ax.set_ylim(len(rows) - 0.4, -0.6)
    ax.tick_params(axis="y", length=0)
    _percentages(ax.xaxis)


def _molecules(by_cost: dict[str, dict[str, Comparison]]) -> Figure:
    figure, axes = _panels(len(by_cost), (9.6, 4.8))
    for ax, (cost, molecules) in zip(axes, by_cost.items(), strict=True):
        _molecule_bars(ax, molecules)
        ax.set(title=TITLES[cost], xlabel="Reduction from the best conventional or HATT")
    keys = axes[0].get_legend_handles_labels()
    figure.legend(*keys, loc="outside lower center", ncols=3, frameon=False)
    return figure


def draw_all(experiments: Experiments) -> Iterator[tuple[str, Figure]]:
    """Give each figure with its name, running what it needs first."""
    yield "chain", _lattice(experiments.chain(), "20-site chain", "Hopping range")
    yield "all_to_all", _lattice(experiments.all_to_all(), "All-to-all hopping", "Sites")
    for model in GRIDS:
        yield model, _lattice(experiments.grid(model), TITLES[model], "Side of the lattice")
    yield "solvers", _solvers(experiments.solvers())
    yield "convergence", _convergence({model: experiments.convergence(model) for model in GRIDS})
    yield "samplers", _samplers(experiments.samplers())
    yield "molecules", _molecules({cost: experiments.molecules(cost) for cost in COSTS})


def small_png(figure: Figure) -> bytes:
    """Render a figure with a palette, which takes a third of the bytes."""
    full, small = io.BytesIO(), io.BytesIO()
    figure.savefig(full, format="png", dpi=110)
    picture = Image.open(full).convert("RGB").quantize(128, Image.Quantize.MAXCOVERAGE)
    picture.save(small, format="png", optimize=True)
    return small.getvalue()
