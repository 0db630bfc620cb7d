"""A mapping's Majorana strings as a picture."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from qiskit_rsd.fermion.encoding import Encoding
from qiskit_rsd.fermion.inspection import encoding_of
from qiskit_rsd.pauli.bits import Ints
from qiskit_rsd.pauli.columns import split
from qiskit_rsd.plots import canvas

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_LETTERS = "IXZY"
_COLOURS = {"I": "#f4f4f4", "X": canvas.RED, "Z": canvas.BLUE, "Y": canvas.GREEN}
_MOST_MODES_WITH_LETTERS = 16


def _letter_codes(encoding: Encoding) -> Ints:
    """Give the place in ``_LETTERS`` of each string's letter, with a row for each qubit."""
    x, z = split(encoding.strings)
    return (x + 2 * z.astype(np.int64)).T[encoding.kept]


def plot_majoranas(
    mapper: object, ax: Axes | None = None, *, num_modes: int | None = None
) -> Figure:
    """Draw the Pauli string of each Majorana operator as a column, without its sign.

    Mode ``k`` has two columns: ``a† + a`` and then ``i(a† - a)``.

    Args:
        mapper: An ``RSDMapper``, or one of Nature's fermionic mappers.
        ax: Where to draw; None makes a new figure.
        num_modes: The number of modes, which only Nature's mappers need.
    """
    codes = _letter_codes(encoding_of(mapper, num_modes))
    qubits, modes = len(codes), codes.shape[1] // 2
    figure, ax = canvas.open_axes(ax, (7.0, 3.6))
    from matplotlib.colors import to_rgb
    from matplotlib.patches import Patch

    palette = np.array([to_rgb(_COLOURS[letter]) for letter in _LETTERS], dtype=np.float32)
    ax.imshow(palette[codes], extent=(-0.5, modes - 0.5, qubits - 0.5, -0.5), aspect=0.5)
    if modes <= _MOST_MODES_WITH_LETTERS:
        ax.vlines(np.arange(1, modes) - 0.5, -0.5, qubits - 0.5, color="white", linewidth=2)
        for qubit, column in np.argwhere(codes):
            letter, centre = _LETTERS[codes[qubit, column]], column / 2 - 0.25
            ax.text(centre, qubit, letter, color="white", size=8, ha="center", va="center_baseline")
    else:
        keys = [Patch(color=_COLOURS[letter], label=letter) for letter in "XYZ"]
        ax.legend(handles=keys, loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    canvas.whole_ticks(ax.xaxis, ax.yaxis)
    ax.spines[:].set_visible(False)
    ax.set(xlabel="Mode", ylabel="Qubit")
    return figure
