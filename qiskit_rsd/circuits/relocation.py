"""The last word on a layout, once a circuit's length is known and readout can be weighed."""

import numpy as np

from qiskit_rsd.circuits.planner import Task
from qiskit_rsd.circuits.request import Request
from qiskit_rsd.device.regions import Regions
from qiskit_rsd.synthesis.networks.search import Candidate, Found
from qiskit_rsd.synthesis.networks.steps import NO_STEPS, moves_of


def relocated(
    candidate: Candidate, found: Found | None, task: Task, request: Request, regions: Regions | None
) -> Candidate:
    """Move a candidate to the best qubits that have its links, unless its layout is the user's.

    Args:
        candidate: The winner of a search.
        found: Its network, or None if there is none.
        task: What was searched.
        request: The user's options.
        regions: The device, if there is one.
    """
    layout, links = candidate.layout, candidate.rotations.links
    if regions is None or layout is None or request.layout is not None or layout == task.layout:
        return candidate
    needed = ~np.eye(len(layout), dtype=bool) if links is None else links.distances == 1
    steps, cx_count = (NO_STEPS, 0) if found is None else (found.steps, found.price[0])
    return candidate._replace(
        layout=regions.moved(layout, moves_of(steps)[:, :2], cx_count, needed)
    )
