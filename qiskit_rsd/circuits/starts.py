"""The frames, regions and openings from which the search for a network begins."""

from collections.abc import Iterator
from typing import NamedTuple, cast

import numpy as np

from qiskit_rsd.device.embedding import chain_interactions, string_interactions
from qiskit_rsd.device.regions import Regions
from qiskit_rsd.fermion.encoding import to_jordan_wigner
from qiskit_rsd.pauli.bits import Bits, Ints
from qiskit_rsd.pauli.columns import invert_basis, product
from qiskit_rsd.synthesis.clifford.reduction import reducing_moves
from qiskit_rsd.synthesis.gate_list import ROTATE
from qiskit_rsd.synthesis.networks.budget import Start
from qiskit_rsd.synthesis.networks.closing import undoing_moves
from qiskit_rsd.synthesis.networks.links import Links, links_of
from qiskit_rsd.synthesis.networks.spanning import bridged
from qiskit_rsd.synthesis.networks.steps import NO_STEPS, relabelled, tableau_of
from qiskit_rsd.synthesis.networks.sweep import Heuristic, Rotations, along, sweep
from qiskit_rsd.synthesis.swaps.plans import SwapPlan

# A term between two chains is done last and never undone, so a gap costs it half as much.
_RUNG_TRAFFIC = 0.5
_LEADING_HEURISTIC, _LEADING_WIDTH = Heuristic(0.5, 0.8), 16


class Origin(NamedTuple):
    """A start, and how its qubits relate to the mapper's and to the device's."""

    start: Start
    tableau: Bits | None
    """Leads from the mapper's frame to the start's. None stays in the mapper's."""
    layout: tuple[int, ...] | None


class Origins:
    """Makes the origins for one set of rotations, given in the mapper's frame."""

    def __init__(self, rotations: Rotations, regions: Regions | None, seed: int) -> None:
        self._rotations, self._regions = rotations, regions
        self._size, self._rng = rotations.num_qubits, np.random.default_rng(seed)

    def anywhere(self) -> Origin:
        """Give an origin without a search."""
        return self._origin(
            None, None if self._regions is None else self._regions.compact(self._size)
        )

    @staticmethod
    def led_by(origin: Origin, terms: Ints) -> Origin:
        """Make some terms, each a block by itself, come first, unless there is an opening."""
        rotations, opening, _ = origin.start
        if len(terms) and not len(opening):
            part = Rotations(rotations.strings[terms], np.arange(len(terms)), rotations.links)
            opening = cast(Ints, sweep(part, _LEADING_HEURISTIC, _LEADING_WIDTH))
            turns = opening[:, 1] == ROTATE
            opening[turns, 0] = terms[opening[turns, 0]]
        kept = np.flatnonzero(np.isin(opening[:, 0], terms) & (opening[:, 1] == ROTATE))
        return origin._replace(start=Start(rotations, opening, int(kept.max(initial=-1)) + 1))

    def in_own_frame(self, layout: tuple[int, ...] | None) -> Iterator[Origin]:
        """Yield the mapper's frame on several regions, among them its ``layout`` if that fits."""
        if (regions := self._regions) is None:
            yield self._origin(None, None)
            return
        traffic = string_interactions(self._rotations.strings)
        yield self._origin(None, regions.fitted(traffic, self._rng, regions.compact(self._size)))
        path = regions.fitted(chain_interactions(self._size), self._rng)
        yield self._origin(None, regions.fitted(traffic, self._rng, path))
        if layout is not None and (region := regions.of_layout(list(layout))) is not None:
            yield self._origin(None, region)

    def on_a_chain(self, majoranas: Bits, plan: SwapPlan, keeps_frame: bool) -> Origin:
        """Begin with a swap network. If the frame must be kept, moves first lead to its chain."""
        tableau: Bits | None = to_jordan_wigner(majoranas, plan.order)
        connecting, moves, rungs = NO_STEPS, plan.moves, np.pad(plan.unfinished, ((0, 0), (0, 1)))
        if keeps_frame:
            inverse, tableau = invert_basis(to_jordan_wigner(majoranas, plan.order)), None
            connecting = min(reducing_moves(inverse, 3), key=len)
            rest = product(inverse, tableau_of(connecting, self._size))
            moves, rungs = relabelled(moves, rest), relabelled(rungs, rest)
        if self._regions is None:
            return self._origin(tableau, None, np.vstack([connecting, moves]))
        traffic = np.zeros((self._size, self._size))
        np.add.at(traffic, tuple(moves[:, :2].T), 1)
        np.add.at(traffic, tuple(rungs[:, :2].T), _RUNG_TRAFFIC)
        region = self._regions.fitted(traffic + traffic.T, self._rng)
        if (links := self._links(region)) is not None:
            linked = min(undoing_moves(connecting[::-1], self._size, links), key=len)
            rest = tableau_of(np.vstack([connecting[::-1], linked]), self._size)
            connecting, moves = linked, bridged(relabelled(moves, rest), links)
        return self._origin(tableau, region, np.vstack([connecting, moves]))

    def _links(self, region: Ints | None) -> Links | None:
        return None if self._regions is None or region is None else links_of(self._regions, region)

    def _origin(self, tableau: Bits | None, region: Ints | None, moves: Ints = NO_STEPS) -> Origin:
        rotations = self._rotations._replace(links=self._links(region))
        if tableau is not None:
            rotations = rotations._replace(strings=product(rotations.strings, tableau))
        opening = along(rotations, moves) if len(moves) else NO_STEPS
        layout = None if self._regions is None or region is None else self._regions.layout(region)
        return Origin(Start(rotations, opening), tableau, layout)
