"""What we rely on in other libraries' internals. A failure here means that one of them changed."""

import io

import numpy as np
import pytest
import qiskit
from distributed.cfexecutor import ClientExecutor
from numba import njit
from qiskit import QuantumCircuit, qpy, synthesis
from qiskit.circuit.library import PauliEvolutionGate
from qiskit.quantum_info import SparsePauliOp
from qiskit.transpiler import CouplingMap, generate_preset_pass_manager
from qiskit_nature.second_q.algorithms.excited_states_solvers.qeom_electronic_ops_builder import (
    build_electronic_ops,
)
from qiskit_nature.second_q.circuit.library import SUCCD, UCCSD, HartreeFock
from qiskit_nature.second_q.mappers import JordanWignerMapper
from qiskit_nature.second_q.operators import FermionicOp

from qiskit_rsd.fermion.nature_internals import (
    called_for_hartree_fock,
    called_for_qeom,
    called_for_ucc,
)
from qiskit_rsd.runtime import jit
from qiskit_rsd.runtime.dask_workers import DaskWorkers
from qiskit_rsd.runtime.numba_internals import cache, compiler, shortcuts
from qiskit_rsd.transpiler import formulas
from qiskit_rsd.transpiler.devices import PipelineDevice
from qiskit_rsd.transpiler.evolutions import is_conditional


def test_nature_maps_hartree_fock_from_the_function_that_we_look_for():
    seen = []

    class Spy(JordanWignerMapper):
        def _map_single(self, *arguments, **options):
            seen.append(called_for_hartree_fock())
            return super()._map_single(*arguments, **options)

    Spy().map(FermionicOp({"+_0": 1}, 2))
    assert HartreeFock(1, (1, 0), Spy()).size() == 1
    assert seen == [False, True]


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_nature_maps_excitations_from_the_functions_that_we_look_for():
    seen = []

    class Spy(JordanWignerMapper):
        def map(self, *arguments, **options):
            seen.append((called_for_ucc(), called_for_qeom()))
            return super().map(*arguments, **options)

    for ansatz in UCCSD, SUCCD:
        seen.clear()
        assert ansatz(2, (1, 1), Spy()).operators
        assert set(seen) == {(True, False)}
    seen.clear()
    build_electronic_ops(2, (1, 1), "s", Spy())
    assert seen[-1] == (False, True)


@pytest.mark.parametrize("name", ["LieTrotter", "SuzukiTrotter"])
def test_qpy_saves_a_formula_by_the_name_of_its_class(name):
    circuit, file = QuantumCircuit(1), io.BytesIO()
    formula = getattr(formulas, name)(reps=3)
    circuit.append(PauliEvolutionGate(SparsePauliOp("X"), synthesis=formula), [0])
    qpy.dump(circuit, file)
    file.seek(0)
    loaded = qpy.load(file)[0].data[0].operation.synthesis
    assert (type(loaded), loaded.reps) == (getattr(synthesis, name), 3)


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_qiskit_1_keeps_a_condition_where_we_read_it():
    circuit = QuantumCircuit(1, 1)
    assert not is_conditional(circuit.x(0)[0].operation)
    if qiskit.__version__.startswith("1."):
        circuit.x(0).c_if(0, 1)
        assert is_conditional(circuit.data[1].operation)
    else:
        assert not hasattr(circuit.data[0].operation, "c_if")


def test_a_dask_executor_holds_its_client_and_options():
    client = object()
    workers = DaskWorkers(ClientExecutor(client, retries=2), None)
    assert (workers._client, workers._placement) == (client, {"retries": 2, "pure": False})


def test_numba_takes_our_cache_and_our_libraries(monkeypatch):
    called = []
    for library in (compiler._KernelLibrary, compiler._HelperLibrary):
        original = library._optimize_final_module
        monkeypatch.setattr(
            library,
            "_optimize_final_module",
            lambda self, f=original, name=library.__name__: called.append(name) or f(self),
        )
    monkeypatch.setattr(cache._ForgivingCache, "load_overload", lambda *_: called.append("load"))
    monkeypatch.setattr(cache._ForgivingCache, "save_overload", lambda *_: called.append("save"))

    @jit.helper
    def double(x):
        return 2 * x

    @jit.kernel
    def first(values):
        return double(values[0]) + double(1)

    assert first(np.array([20])) == 42
    assert called == ["load", "_HelperLibrary", "_KernelLibrary", "save"]


def test_numba_has_the_passes_that_we_leave_out_and_asks_our_typing_context(monkeypatch):
    names, signatures = set(), {}
    original = compiler.Compiler.define_pipelines

    def spy(self):
        [manager] = original(self)
        names.update(step.__name__ for step, _ in manager.passes)
        return [manager]

    monkeypatch.setattr(compiler.Compiler, "define_pipelines", spy)
    monkeypatch.setattr(shortcuts.RememberingTypes, "_signatures", signatures)
    monkeypatch.setattr(jit, "enable_cache", lambda _: None)
    triple = jit.compact_kernel(lambda x: 3 * x)
    assert triple(14) == 42
    assert names > compiler._IDLE_PASSES
    assert signatures
    [code] = triple.inspect_llvm().values()
    assert "optsize" in code
    assert "optnone" in code


def test_numba_asks_our_operators_while_it_writes_code(monkeypatch):
    signatures = {}
    monkeypatch.setattr(shortcuts._Operator, "_signatures", signatures)
    monkeypatch.setattr(jit, "enable_cache", lambda _: None)
    for _ in range(2):
        shifted = jit.kernel(lambda values, by: values[-1] >> by)
        assert shifted(np.array([0, -8]), 1) == -4
        assert shifted(np.array([0, 2**63], dtype=np.uint64), np.uint64(1)) == 2**62
    assert {"int64", "uint64"} <= {str(each.return_type) for each in signatures.values()}


def _shuffle(source, target, rows, columns):
    for k in range(len(rows)):
        target[-1 - k] = source[rows[k], columns[k]]


@pytest.mark.parametrize(
    ("source", "target", "index"),
    [(np.uint8, float, np.int64), (bool, np.int64, np.uint64), (complex, complex, np.int8)],
)
@pytest.mark.parametrize("order", "CF")
def test_numba_takes_our_indexing_which_agrees_with_numpy(
    monkeypatch, source, target, index, order
):
    written, original = [], shortcuts.fix_integer_index
    monkeypatch.setattr(
        shortcuts, "fix_integer_index", lambda *a: written.append(a) or original(*a)
    )
    rng = np.random.default_rng(0)
    table = rng.integers(0, 4, (3, 5)).astype(source, order=order)
    signed = np.issubdtype(index, np.signedinteger)
    rows, columns = (rng.integers(-size * signed, size, 40).astype(index) for size in table.shape)
    result = np.zeros(40, target)
    njit(pipeline_class=compiler.KernelCompiler)(_shuffle)(table, result, rows, columns)
    assert np.array_equal(result[::-1], table[rows, columns])
    assert len(written) == (5 if order == "C" else 3)


def test_our_indexing_checks_bounds_if_asked():
    checked = njit(pipeline_class=compiler.KernelCompiler, boundscheck=True)(_shuffle)
    with pytest.raises(IndexError):
        checked(np.zeros((2, 2)), np.zeros(1), np.array([0]), np.array([2]))


def test_numba_takes_our_min_and_max_which_agree_with_python(monkeypatch):
    monkeypatch.setattr(jit, "enable_cache", lambda _: None)
    ordered = jit.kernel(lambda a, b: (min(a, b), max(a, b)))
    for pair in (3, -4), (-4, 3), (2, 2.5), (np.uint64(2**63), np.uint64(1)), (np.uint8(200), -1):
        assert ordered(*pair) == (min(pair), max(pair))
    assert not any("ol_min" in code for code in ordered.inspect_llvm().values())


def test_numba_compiles_kernels_without_allocation():
    with pytest.raises(Exception, match="NRT"):
        jit.kernel(lambda: np.zeros(1))()


@pytest.mark.parametrize("layout", [None, [2, 1, 0]])
def test_a_preset_pipeline_shows_its_device_and_layout(layout):
    options = {"basis_gates": ["cx", "u"], "coupling_map": CouplingMap.from_line(4)}
    device = PipelineDevice(generate_preset_pass_manager(2, initial_layout=layout, **options), 0)
    parts = device.parts(QuantumCircuit(3), (0, 1, 2), np.ones((1, 6), dtype=bool))
    assert device.is_sparse
    assert len(parts) == (1 if layout else 2)
    assert parts[0].distances[0].tolist() == [0, 1, 2]
    assert not PipelineDevice(generate_preset_pass_manager(2, basis_gates=["cx", "u"]), 0).is_sparse
