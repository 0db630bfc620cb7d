"""What the tests of each library compare."""

import numpy as np

from qiskit_rsd import RSDMapper
from tests.oracles import evolved


def quick_mapper(source, **options):
    return RSDMapper(source, cost="weight", effort=0.01, **options)


def assert_maps_like(source, jordan_wigner):
    """Compare with a library's own Jordan-Wigner image: the same operator, and so its spectrum."""
    mapper = quick_mapper(source)
    expected = evolved(jordan_wigner, mapper.clifford)
    for image in (mapper.result.operator, mapper.map(source)):
        assert image.num_qubits == jordan_wigner.num_qubits
        assert np.abs((image - expected).simplify(atol=0).coeffs).max() < 1e-7
    matrix = jordan_wigner.to_matrix()
    if np.allclose(matrix, matrix.conj().T):
        spectrum = np.linalg.eigvalsh(mapper.map(source).to_matrix())
        assert np.allclose(spectrum, np.linalg.eigvalsh(matrix), atol=1e-6)
    return mapper
