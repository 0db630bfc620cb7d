"""Nature's MajoranaOp, as a Hamiltonian and in map."""

import itertools
from functools import reduce

import numpy as np
import pytest
from qiskit.circuit import Parameter
from qiskit.quantum_info import SparsePauliOp
from qiskit_nature.second_q.mappers import (
    BravyiKitaevMapper,
    JordanWignerMapper,
    ParityMapper,
    TernaryTreeMapper,
)
from qiskit_nature.second_q.mappers.fermionic_mapper import FermionicMapper
from qiskit_nature.second_q.operators import MajoranaOp

from qiskit_rsd import RSDMapper, models
from tests.oracles import assert_same_operator, evolved, random_fermionic_operator

MODES = 4


class SpareQubitMapper(FermionicMapper):
    """Has no Majorana strings on as many qubits as modes, so it must map every operator itself."""

    def _map_single(self, second_q_op, *, register_length=None):
        image = JordanWignerMapper().map(second_q_op, register_length=register_length)
        return image.expand(SparsePauliOp("I"))


@pytest.fixture(scope="module")
def mapper():
    return RSDMapper(models.chain(MODES, 2), effort=0.05)


def syk(count):
    rng = np.random.default_rng(0)
    quartets = itertools.combinations(range(count), 4)
    return MajoranaOp({" ".join(f"_{k}" for k in ks): rng.normal() for ks in quartets}, count)


@pytest.mark.parametrize("base", [None, BravyiKitaevMapper(), ParityMapper(), SpareQubitMapper()])
def test_natures_conversion_maps_like_the_fermionic_operator(base):
    hamiltonian = models.chain(MODES, 2)
    mapper = RSDMapper(MajoranaOp.from_fermionic_op(hamiltonian), base=base, effort=0.05)
    plain = base or JordanWignerMapper()
    assert_same_operator(mapper.result.operator, evolved(plain.map(hamiltonian), mapper.clifford))
    rng = np.random.default_rng(1)
    for simplify in (True, False):
        operator = random_fermionic_operator(rng, MODES, 8)
        image = mapper.map(MajoranaOp.from_fermionic_op(operator, simplify=simplify))
        assert_same_operator(image, evolved(plain.map(operator), mapper.clifford))


@pytest.mark.parametrize("count", [7, 8])
def test_the_spectrum_is_that_of_natures_ternary_tree(count):
    operator = syk(count)
    ours = RSDMapper(operator, effort=0.05, preserve_vacuum=False).map(operator)
    natures = TernaryTreeMapper().map(operator, register_length=8)
    spectra = [np.linalg.eigvalsh(image.to_matrix()) for image in (ours, natures)]
    np.testing.assert_allclose(*spectra, atol=1e-10)


def test_lists_and_dicts_may_mix_both_kinds(mapper):
    fermionic = models.chain(MODES)
    majorana, expected = MajoranaOp.from_fermionic_op(fermionic), mapper.map(fermionic)
    named = mapper.map({"a": majorana, "b": fermionic})
    for image in (*mapper.map([majorana, fermionic]), named["a"], named["b"]):
        assert_same_operator(image, expected)


def test_a_long_product_is_one_string():
    modes = 40
    mapper = RSDMapper(models.chain(modes), effort=0.01)
    parity = MajoranaOp({" ".join(f"_{k}" for k in range(2 * modes)): (-1j) ** modes})
    assert_same_operator(mapper.map(parity), evolved(SparsePauliOp("Z" * modes), mapper.clifford))


def test_products_in_any_order_multiply_like_their_factors(mapper):
    single = [mapper.map(MajoranaOp({f"_{k}": 1}, 2 * MODES)) for k in range(2 * MODES)]
    for indices in np.random.default_rng(2).integers(2 * MODES, size=(10, 5)):
        operator = MajoranaOp({" ".join(f"_{k}" for k in indices): 1}, 2 * MODES)
        expected = reduce(SparsePauliOp.dot, [single[k] for k in indices])
        assert_same_operator(mapper.map(operator), expected)


@pytest.mark.parametrize("terms", [{}, {"_0 _1": 1, "_1 _0": 1}])
def test_the_zero_operator(mapper, terms):
    assert mapper.map(MajoranaOp(terms, 2 * MODES)) == SparsePauliOp("I" * MODES, 0)


def test_parameters_are_kept(mapper):
    angle = Parameter("angle")
    image = mapper.map(MajoranaOp({"_0 _3": 1j * angle, "": 2}, 2 * MODES))
    bound = image.assign_parameters({angle: 0.3})
    expected = mapper.map(MajoranaOp({"_0 _3": 0.3j, "": 2}, 2 * MODES))
    assert_same_operator(SparsePauliOp(bound.paulis, bound.coeffs.astype(complex)), expected)


def test_another_size_is_refused_unless_a_register_length_pads_it(mapper):
    small = MajoranaOp({"_0 _1": 1j})
    with pytest.raises(ValueError, match="has 1 modes, but this mapper was built for 4"):
        mapper.map(small)
    with pytest.raises(ValueError, match="has 5 modes"):
        mapper.map(MajoranaOp({"_8": 1}), register_length=2 * MODES)
    expected = mapper.map(MajoranaOp({"_0 _1": 1j}, 2 * MODES))
    for length in (MODES, 2 * MODES):
        assert mapper.map(small, register_length=length) == expected
