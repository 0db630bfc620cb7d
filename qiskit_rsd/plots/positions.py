"""Where to draw the qubits of a device, found from its links alone."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components, shortest_path

from qiskit_rsd.pauli.bits import Floats, Ints

_SWEEPS = 60


def _embed(distances: Floats) -> Floats:
    """Place points in the plane so that they are about ``distances`` apart."""
    count = len(distances)
    if count == 1:
        return np.zeros((1, 2))
    # Classical scaling gives the outline, and stress majorisation evens out the links.
    centred = distances**2 - (distances**2).mean(axis=0)
    values, vectors = np.linalg.eigh((centred.mean(axis=1, keepdims=True) - centred) / 2)
    points = vectors[:, [-1, -2]] * np.sqrt(np.abs(values[[-1, -2]]))
    # Qubits with the same neighbours start on one spot, where nothing would part them.
    points += np.random.default_rng(0).normal(scale=1e-3, size=points.shape)
    pull = np.divide(1, distances**2, out=np.zeros_like(distances), where=distances > 0)
    inverse = np.linalg.inv(np.diag(pull.sum(axis=1)) - pull + 1 / count)
    for _ in range(_SWEEPS):
        spots = points @ [1, 1j]
        push = pull * distances / (np.abs(spots[:, None] - spots) + np.eye(count) + 1e-12)
        points = inverse @ (push.sum(axis=1)[:, None] * points - push @ points)
    return points


def _upright(points: Floats, links: Ints) -> Floats:
    """Turn a square or hexagonal lattice so that some links are level, and start it at 0, 0."""
    spots = points @ [1, 1j]
    angles = np.angle(spots[links[:, 0]] - spots[links[:, 1]])
    order = max((4, 6), key=lambda order: abs(np.exp(1j * order * angles).sum()))
    spots = spots * np.exp(-1j * np.angle(np.exp(1j * order * angles).sum()) / order)
    points = np.column_stack([spots.real, spots.imag])
    points = points[:, np.argsort(-np.ptp(points, axis=0))]
    # Mirror it so that the first qubit lies towards the origin, as in a device's own picture.
    points *= np.where(points[0] > points.mean(axis=0), -1, 1)
    return points - points.min(axis=0)


def qubit_positions(num_qubits: int, links: Ints) -> Floats:
    """Give a point for each qubit. Links are about 1 long, and separate parts lie in rows."""
    graph = coo_array((np.ones(len(links)), tuple(links.T)), shape=(num_qubits,) * 2).toarray()
    distances = shortest_path(graph, directed=False, unweighted=True)
    _, parts = connected_components(graph, directed=False)
    positions = np.zeros((num_qubits, 2))
    left, bottom, top, row_length = 0.0, 0.0, 0.0, 2 * np.sqrt(num_qubits)
    for part in np.argsort(-np.bincount(parts), kind="stable"):
        inside = np.ix_(parts == part, parts == part)
        points = _upright(_embed(distances[inside]), np.argwhere(graph[inside]))
        if left > row_length:
            left, bottom = 0.0, top + 1.5
        positions[parts == part] = points = points + np.array([left, bottom])
        left, top = points[:, 0].max() + 1.5, max(top, points[:, 1].max())
    return positions
