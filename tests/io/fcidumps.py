"""FCIDUMPs that the tests write, and energies that do not come from our code."""

import numpy as np
from qiskit_nature.second_q.mappers import JordanWignerMapper
from qiskit_nature.second_q.operators import FermionicOp


def fcidump(one_body, two_body, electrons, *, header="", keep=None, constant=0.5, energies=()):
    """List the non-zero integrals for which ``keep(p, q, r, s)`` holds."""
    up, down = electrons
    lines = [f"&FCI NORB={len(one_body)}, NELEC={up + down}, MS2={up - down}, {header} /"]
    for indices in np.argwhere(np.abs(two_body) > 1e-12):
        if keep is None or keep(*indices):
            lines.append(" ".join(map(str, [two_body[tuple(indices)], *(indices + 1)])))
    for p, q in np.argwhere(np.abs(np.tril(one_body)) > 1e-12):
        lines.append(f"{one_body[p, q]} {p + 1} {q + 1} 0 0")
    lines += [f"{energy} {p + 1} 0 0 0" for p, energy in enumerate(energies)]
    return "\n".join([*lines, f"{constant} 0 0 0 0\n"])


def triangle(p, q, r, s):
    return p >= q and r >= s and (p, q) >= (r, s)


def in_spin_orbitals(one_body, two_body):
    """Number the orbitals alternately up and down, from blocks ``[spin]`` and ``[spin][spin]``."""
    size = 2 * len(one_body[0])
    h, g = np.zeros((size,) * 2), np.zeros((size,) * 4)
    for left in (0, 1):
        h[left::2, left::2] = one_body[left]
        for right in (0, 1):
            g[left::2, left::2, right::2, right::2] = two_body[left][right]
    return h, g


def chemists_tensor(problem):
    stored = np.asarray(problem.hamiltonian.electronic_integrals.alpha["++--"])
    return np.einsum("prsq->pqrs", stored)


def lowest_energy(operator: FermionicOp, particles):
    """Diagonalise Nature's Jordan-Wigner image among states with the right particle numbers."""
    image = JordanWignerMapper().map(operator)
    down, up = np.divmod(np.arange(2**image.num_qubits), 2 ** (image.num_qubits // 2))
    sector = (np.bitwise_count(up) == particles[0]) & (np.bitwise_count(down) == particles[1])
    return np.linalg.eigvalsh(image.to_matrix(sparse=True)[sector][:, sector].toarray())[0]


def ground_energy(problem):
    constant = sum(problem.hamiltonian.constants.values())
    return lowest_energy(problem.second_q_ops()[0], problem.num_particles) + constant


def first_determinant_energy(problem):
    """The energy of the state that Nature's HartreeFock prepares."""
    size, (up, down) = problem.num_spatial_orbitals, problem.num_particles
    occupied = {*range(up), *range(size, size + down)}
    energy = sum(problem.hamiltonian.constants.values())
    for factors, value in problem.hamiltonian.second_q_op().terms():
        modes = [mode for _, mode in factors]
        if occupied.issuperset(modes):
            half = len(modes) // 2
            created, removed = modes[:half], modes[half:]
            energy += value * ((created == removed[::-1]) - (half == 2 and created == removed))
    return energy
