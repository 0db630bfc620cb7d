"""Qiskit's and Qiskit Nature's other types, and what holds for all libraries."""

import subprocess
import sys

import numpy as np
import pytest
from qiskit.quantum_info import SparseObservable, SparsePauliOp
from qiskit_nature.second_q.formats import fcidump_to_problem
from qiskit_nature.second_q.formats.fcidump import FCIDump
from qiskit_nature.second_q.hamiltonians import ElectronicEnergy
from qiskit_nature.second_q.mappers import (
    BravyiKitaevSuperFastMapper,
    JordanWignerMapper,
    ParityMapper,
)
from qiskit_nature.second_q.operators import ElectronicIntegrals

from qiskit_rsd import generate_fermionic_pass_manager, models, optimize, pauli_weight
from qiskit_rsd.hamiltonians import as_hamiltonian
from qiskit_rsd.pauli.libraries import as_sparse_pauli_op
from tests.libraries.checks import assert_maps_like, quick_mapper

ROWS = "0.6 1 1 1 1\n0.2 2 1 2 1\n0.1 2 1 1 1\n-1.2 1 1 0 0\n0.3 2 1 0 0\n0.7 0 0 0 0\n"
SPIN_DOWN_ROWS = "0.4 1 1 4 3\n0.9 2 1 4 4\n0.8 4 3 3 3\n-0.3 4 3 0 0\n-0.9 4 4 0 0\n"
KETS = {"0": [1, 0], "1": [0, 1], "+": [1, 1], "-": [1, -1], "r": [1, 1j], "l": [1, -1j]}


@pytest.mark.parametrize("rows", [ROWS, ROWS + SPIN_DOWN_ROWS])
def test_natures_fcidump_and_integrals_map_as_in_nature(tmp_path, rows):
    (tmp_path / "dump").write_text(f"&FCI NORB=2,NELEC=3,MS2=1,\n&END\n{rows}")
    dump = FCIDump.from_file(tmp_path / "dump")
    integrals = fcidump_to_problem(dump).hamiltonian.electronic_integrals
    image = JordanWignerMapper().map(ElectronicEnergy(integrals).second_q_op())
    assert_maps_like(dump, image)
    assert_maps_like(integrals, image)
    assert (as_hamiltonian(dump).electrons, as_hamiltonian(dump).constant) == (
        (2, 1),
        0.7,
    )


def test_a_base_without_majorana_strings_maps_integrals():
    hamiltonian = ElectronicEnergy(ElectronicIntegrals.from_raw_integrals(np.ones((2, 2))))
    mapper = quick_mapper(hamiltonian.electronic_integrals, base=BravyiKitaevSuperFastMapper())
    assert mapper.map(hamiltonian.electronic_integrals).equiv(mapper.map(hamiltonian.second_q_op()))
    with pytest.raises(ValueError, match="needs a qubit for each"):
        generate_fermionic_pass_manager(mapper)


def letter_matrix(letter):
    if letter not in KETS:
        return SparsePauliOp(letter).to_matrix()
    ket = np.array(KETS[letter])
    return np.outer(ket, ket.conj()) / np.vdot(ket, ket)


def test_an_observable_keeps_its_matrix_and_its_spectrum():
    terms = [("X0+", 0.5), ("r1I", -2), ("-Yl", 1.5), ("III", 3), ("ZIY", 1)]
    matrices = [(list(map(letter_matrix, label)), value) for label, value in terms]
    expected = sum(value * np.kron(np.kron(a, b), c) for (a, b, c), value in matrices)
    observable = SparseObservable.from_list(terms)
    assert np.allclose(as_sparse_pauli_op(observable).to_matrix(), expected)
    spectrum = np.linalg.eigvalsh(optimize(observable, effort=0.01).operator.to_matrix())
    assert np.allclose(spectrum, np.linalg.eigvalsh(expected))


def test_an_observable_without_projectors_keeps_its_terms_as_listed():
    operator = SparsePauliOp(["ZY", "XI", "ZY"], [1j, 2, 3])
    assert as_sparse_pauli_op(SparseObservable(operator)) == operator
    assert pauli_weight(SparseObservable(operator)) == 5
    assert pauli_weight(SparseObservable.zero(3)) == pauli_weight(SparseObservable.identity(3)) == 0
    with pytest.raises(ValueError, match="projectors expand into more than"):
        pauli_weight(SparseObservable("0" * 2000))


def test_an_unknown_type_gets_the_list_of_known_ones():
    for call in (quick_mapper, quick_mapper(models.chain(2)).map):
        with pytest.raises(TypeError, match=r"(?s)not a ndarray.*OpenFermion: .*ffsim: .*PySCF: "):
            call(np.eye(2))
    with pytest.raises(TypeError, match=r"io\.read reads files"):
        quick_mapper("water.fcidump")
    with pytest.raises(TypeError, match=r"(?s)not a list.*SparseObservable.*QubitOperator"):
        optimize(["XX"])


def test_the_pass_manager_names_what_it_lacks(monkeypatch):
    reduced = quick_mapper(models.hubbard(1, 2), base=ParityMapper((1, 1)))
    with pytest.raises(ValueError, match="needs a qubit for each"):
        generate_fermionic_pass_manager(reduced)
    with pytest.raises(TypeError, match="must be an RSDMapper"):
        generate_fermionic_pass_manager(JordanWignerMapper())
    monkeypatch.setitem(sys.modules, "qiskit_fermions", None)
    with pytest.raises(ImportError, match=r"qiskit-rsd\[fermions\]"):
        generate_fermionic_pass_manager(quick_mapper(models.chain(2)))


def test_no_library_is_imported_before_the_user_does():
    program = """
import contextlib, sys
from qiskit_rsd import RSDMapper, generate_fermionic_pass_manager, pauli_weight
for call in (RSDMapper, pauli_weight):
    with contextlib.suppress(TypeError):
        call(None)
print({"openfermion", "ffsim", "pyscf", "qiskit_fermions"} & set(sys.modules))
"""
    assert subprocess.check_output([sys.executable, "-c", program], text=True).strip() == "set()"
