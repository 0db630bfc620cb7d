import pickle

import numpy as np
import pytest
from qiskit.primitives import BitArray, StatevectorSampler
from qiskit.quantum_info import Clifford, StabilizerState, Statevector
from qiskit_nature.second_q.mappers import BravyiKitaevMapper, ParityMapper
from qiskit_nature.second_q.operators import FermionicOp

from qiskit_rsd import Annealing, RSDMapper, models
from qiskit_rsd.fermion.mapper import with_layout

QUICK = Annealing(steps=5000, restarts=1, polish=False)
HOPPING = models.hopping(2, 3)


@pytest.mark.parametrize("preserve_vacuum", [True, False])
@pytest.mark.parametrize(
    "make_base",
    [
        lambda: None,
        BravyiKitaevMapper,
        lambda: ParityMapper((2, 1)),
        lambda: RSDMapper(models.chain(6), strategy=QUICK, preserve_vacuum=False),
    ],
)
@pytest.mark.parametrize(
    "occupations", [(1, 1, 0, 0, 0, 1), (0, 0, 0, 1, 1, 1), (1, 0, 1, 0, 1, 0)]
)
def test_fock_state_has_its_occupations_and_decodes(occupations, make_base, preserve_vacuum):
    mapper = RSDMapper(HOPPING, base=make_base(), strategy=QUICK, preserve_vacuum=preserve_vacuum)
    circuit = mapper.fock_state(occupations)
    numbers = mapper.map([FermionicOp({f"+_{k} -_{k}": 1}, 6) for k in range(6)])
    assert [Statevector(circuit).expectation_value(n) for n in numbers] == pytest.approx(
        occupations
    )
    circuit.compose(mapper.basis_change, inplace=True)
    circuit.measure_all()
    bits = StatevectorSampler(seed=0).run([circuit], shots=20).result()[0].data.meas
    assert mapper.decode(bits) == mapper.decode(bits.get_counts()) == {occupations: 20}


@pytest.mark.parametrize("preserve_vacuum", [True, False])
def test_512_modes(preserve_vacuum):
    mapper = RSDMapper(models.hubbard(16, 16), strategy=QUICK, preserve_vacuum=preserve_vacuum)
    occupations = tuple(np.random.default_rng(0).integers(2, size=512).tolist())
    circuit = mapper.fock_state(occupations)
    for mode in (0, 300, 511):
        parity = mapper.map(FermionicOp({"": 1, f"+_{mode} -_{mode}": -2}, 512))
        pulled_back = parity.paulis[0].evolve(circuit)
        assert not pulled_back.x.any()
        assert parity.coeffs[0] * (-1j) ** pulled_back.phase == 1 - 2 * occupations[mode]
    state = Clifford(circuit.compose(mapper.basis_change))
    assert np.array_equal(state.stab_z, np.eye(512)) and not state.stab_x.any()
    bits = "".join(map(str, state.stab_phase[::-1].astype(int)))
    assert mapper.decode({bits: 1}) == {occupations: 1}


@pytest.fixture(scope="module")
def mapper():
    return RSDMapper(HOPPING, strategy=QUICK)


def test_a_kept_vacuum_needs_only_x_gates_and_no_basis_change(mapper):
    assert set(mapper.fock_state([1, 0, 1, 1, 0, 0]).count_ops()) == {"x"}
    assert mapper.basis_change.size() == 0


def test_every_spelling_of_an_outcome(mapper):
    [bits] = StabilizerState(
        mapper.fock_state([True, False, True, True, False, False])
    ).sample_counts(1)
    value = int(bits, 2)
    counts = {bits: 1, f"{bits[:2]} {bits[2:]}": 2, value: 4, hex(value): 0.5}
    assert mapper.decode(counts) == {(1, 0, 1, 1, 0, 0): 7.5}
    assert mapper.decode({}) == {}


@pytest.mark.parametrize(
    ("method", "argument", "error", "message"),
    [
        ("fock_state", [1, 0], ValueError, "each of the 6 modes"),
        ("fock_state", [2, 0, 0, 0, 0, 0], ValueError, "0 or 1"),
        ("fock_state", "110000", TypeError, "mode 0 first"),
        ("decode", {"101": 1}, ValueError, "6 bits"),
        ("decode", {64: 1}, ValueError, "6 bits"),
        ("decode", BitArray.from_samples(["101"]), ValueError, "has 3 bits"),
        ("decode", "000000", TypeError, "counts or a BitArray"),
    ],
)
def test_bad_input(mapper, method, argument, error, message):
    with pytest.raises(error, match=message):
        getattr(mapper, method)(argument)


def test_a_state_outside_the_parity_sector_is_refused():
    mapper = RSDMapper(HOPPING, base=ParityMapper((1, 1)), strategy=QUICK)
    with pytest.raises(ValueError, match="other parities"):
        mapper.fock_state([1, 1, 0, 1, 0, 0])


def test_the_points_of_a_sweep_are_not_added_up():
    mapper = RSDMapper(models.chain(4), effort=0.02)
    states = [(1, 0, 0, 1), (0, 1, 1, 1)]
    outcomes = [
        {max(Statevector(mapper.fock_state(state)).probabilities_dict()): 5} for state in states
    ]
    bits = BitArray.from_counts(outcomes, 4)
    for sweep in (bits, bits.reshape(1, 2)):
        with pytest.raises(ValueError, match=r"sweep of shape.*bits\[0\]"):
            mapper.decode(sweep)
    assert [mapper.decode(bits[k]) for k in range(2)] == [{state: 5} for state in states]
    assert mapper.decode(bits[1:]) == {states[1]: 5}


@pytest.mark.parametrize(
    ("modes", "taper"), [(3, False), (8, False), (9, True), (65, True), (70, False)]
)
def test_bits_decode_shot_by_shot_and_keep_their_shape(modes, taper):
    rng = np.random.default_rng(modes)
    occupations = rng.random((2, 3, 4, modes)) < 0.5
    occupations[..., 0] = occupations[..., 1:].sum(axis=-1) % 2
    sector = taper and [0] * modes
    mapper = RSDMapper(models.chain(modes), base=BravyiKitaevMapper(), taper=sector, strategy=QUICK)
    shots = [Clifford(mapper.fock_state(row)).stab_phase for row in occupations.reshape(-1, modes)]
    bits = BitArray.from_bool_array(np.reshape(shots, (2, 3, 4, -1)), order="little")
    assert mapper.decode_bits(bits) == BitArray.from_bool_array(occupations, order="little")
    with pytest.raises(TypeError, match="for counts, use decode"):
        mapper.decode_bits(bits[0, 0].get_counts())


def test_only_the_mapper_of_a_controlled_circuit_takes_a_further_bit():
    plain = RSDMapper(models.chain(8), base=BravyiKitaevMapper(), strategy=QUICK)
    controlled = pickle.loads(pickle.dumps(with_layout(plain, None, controlled=True)))
    occupations = (1, 0, 1, 1, 0, 0, 0, 0)
    [system] = Statevector(plain.fock_state(occupations)).probabilities_dict()
    bits = BitArray.from_counts({f"0{system}": 2, f"1{system}": 3}, num_bits=9)
    for counts in bits, bits.get_counts(), bits.get_int_counts(), {f"1 {system}": 5}, {system: 5}:
        assert controlled.decode(counts) == {occupations: 5}
    assert controlled.decode_bits(bits).get_counts() == {"00001101": 5}
    with pytest.raises(ValueError, match="control in its first register"):
        controlled.decode({f"{system} 1": 1})
    for decode in plain.decode, plain.decode_bits, with_layout(controlled, None).decode:
        with pytest.raises(ValueError, match="only the mapper of a controlled circuit"):
            decode(bits)
