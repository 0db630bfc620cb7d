"""The largest input that is taken. Each is checked before the memory is allocated."""

MAX_BYTES = 256 * 2**20
"""Of a file, after decompression."""

MAX_LINE_LENGTH = 100_000
"""Characters in one line, outside JSON."""

MAX_TERMS = 5_000_000
"""Integrals or terms in a source."""

MAX_MODES = 4096
"""Modes or qubits. A tableau and the tree builder's distances grow as the square of this."""

MAX_LETTERS = 1_000_000_000
"""Terms times qubits of a qubit operator, which Qiskit stores at two bytes each."""

MAX_ROTATIONS = 10_000_000
"""In a compiled circuit. Qiskit needs some hundred bytes for each, with the gates around it."""

MAX_CIRCUITS = 10_000
"""In a batch. A tapered one holds its own mapping and operator."""

MAX_DRAWS = 1_000_000
"""Generators in all the circuits of a batch, which have about ten rotations for each."""

MAX_ANSATZ_STRINGS = 1_000_000
"""Of a UCC ansatz, before symmetry removes any."""

MAX_GROUND_STATE_QUBITS = 20
"""After tapering. The search for a ground state simulates them."""

MAX_GROUND_STATE_ROTATIONS = 2000
"""That search then gives up. Its memory grows as the square of this, and its time as the cube."""

MAX_ORBITALS = 128
"""Spatial orbitals of a molecule."""

MAX_BASIS_FUNCTIONS = 1000
"""Of the Hartree-Fock calculation for an XYZ file."""

MAX_MAGNITUDE = 1e100
"""Of any number, so that sums of them cannot overflow."""


def check_qubits(count: int, unit: str = "qubits") -> None:
    """Refuse a search that is too wide."""
    if count > MAX_MODES:
        raise ValueError(f"the operator has {count:,} {unit}, past the limit of {MAX_MODES:,}")
