import numpy as np
from qiskit_nature.second_q.mappers import JordanWignerMapper
from qiskit_nature.second_q.operators import FermionicOp

from qiskit_rsd.models import hopping, hubbard
from qiskit_rsd.pauli.columns import string_matrix, to_clifford
from qiskit_rsd.pauli.conjugation import conjugate
from qiskit_rsd.search.placement.chains import close_rings, gather_sectors
from qiskit_rsd.synthesis.ladders.cost import ladder_cx
from qiskit_rsd.synthesis.ladders.ordering import order_terms


def rearranged(hamiltonian, rearrange):
    operator = JordanWignerMapper().map(hamiltonian)
    identity = np.eye(2 * operator.num_qubits, dtype=bool)
    tableau = rearrange(string_matrix(operator.paulis), identity)
    return None if tableau is None else conjugate(operator, to_clifford(tableau))


def ordered_cx(operator):
    paulis = operator.paulis[order_terms(operator.paulis.x, operator.paulis.z)]
    return ladder_cx(paulis.x, paulis.z)


def test_gathering_is_jordan_wigner_with_one_spin_after_the_other():
    hamiltonian = hubbard(2, 3)
    terms = [
        ([(action, mode // 2 + 6 * (mode % 2)) for action, mode in factors], coefficient)
        for factors, coefficient in hamiltonian.terms()
    ]
    expected = JordanWignerMapper().map(FermionicOp.from_terms(terms))
    assert rearranged(hamiltonian, gather_sectors).equiv(expected)


def test_closing_the_ring_shares_the_strings_across_the_boundary():
    torus = hopping(10, 4, periodic=True)
    plain = JordanWignerMapper().map(torus)
    assert ordered_cx(rearranged(torus, close_rings)) < 0.7 * ordered_cx(plain)


def test_an_open_chain_is_left_alone():
    assert rearranged(hopping(1, 12), close_rings) is None
