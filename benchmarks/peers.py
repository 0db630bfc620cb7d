"""Our map and search beside other packages', in one run: python -m benchmarks.peers"""

import time
from collections.abc import Callable
from importlib.util import find_spec

from qiskit.quantum_info import SparsePauliOp
from qiskit_nature.second_q.mappers import JordanWignerMapper
from qiskit_nature.second_q.operators import FermionicOp

from benchmarks.paper.instances import load
from benchmarks.tables import print_header, print_row
from qiskit_rsd import RSDMapper, optimize, pauli_weight
from qiskit_rsd.fermion.comparison import conventional_mappings


def ferrmion_descent(
    operator: SparsePauliOp, seconds: float, weighted: bool = False, width: int = 4
) -> tuple[SparsePauliOp, float] | None:
    """Run ferrmion's RSD for at least ``seconds``; give the result and the time it took."""
    if not find_spec("ferrmion"):
        return None
    from ferrmion.core import QubitHamiltonian

    current = QubitHamiltonian(dict(operator.to_list()))
    began, calls, iterations = time.perf_counter(), 0, 1
    while (spent := time.perf_counter() - began) < seconds:
        # Calls grow while time is plentiful, so that their set-up does not count against it.
        iterations *= 2 if calls and spent < seconds / 8 else 1
        calls += 1
        current = current.randomised_subsystem_descent(
            iterations, min(width, operator.num_qubits), coefficient_weighted=weighted, seed=calls
        )
    return SparsePauliOp.from_list(current.items()), spent


def best_time(function: Callable[[], object], repeats: int) -> float:
    """Give the shortest of several timings, in seconds."""
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        function()
        times.append(time.perf_counter() - began)
    return min(times)


def _compare_maps() -> None:
    import ffsim

    problem = load("H2O-631g")
    operator = problem.hamiltonian.second_q_op()
    mapper, orbitals = RSDMapper(problem, effort=0.02), problem.num_spatial_orbitals
    theirs = ffsim.FermionOperator(
        {
            tuple((sign == "+", mode >= orbitals, mode % orbitals) for sign, mode in factors): value
            for factors, value in operator.terms()
        }
    )
    fresh = [FermionicOp(dict(operator), 2 * orbitals) for _ in range(3)]
    times = {
        "`RSDMapper.map`": best_time(lambda: mapper.map(fresh.pop()), len(fresh)),
        "`ffsim.qiskit.jordan_wigner`": best_time(lambda: ffsim.qiskit.jordan_wigner(theirs), 3),
        "Nature's `JordanWignerMapper`": best_time(lambda: JordanWignerMapper().map(operator), 1),
    }
    print_header(f"H2O in 6-31G, {len(operator):,} terms", "s", "Times ours")
    for name, seconds in times.items():
        print_row([name, f"{seconds:.3f}", f"{seconds / times['`RSDMapper.map`']:.0f}"])


def _compare_searches() -> None:
    widths = (4, 8)
    headings = (title for width in widths for title in (f"ferrmion, width {width}", "s"))
    print_header("Operator", "`optimize`", "s", *headings)
    for instance in ("H2O-sto3g", "hubbard-6x6"):
        [operator] = conventional_mappings(load(instance), ["jordan_wigner"]).values()
        began = time.perf_counter()
        ours = optimize(operator, progress=False).cost
        seconds = time.perf_counter() - began
        cells = [instance, ours, f"{seconds:.1f}"]
        for width in widths:
            peer = ferrmion_descent(operator, 20 * seconds, width=width)
            cells += [pauli_weight(peer[0]), f"{peer[1]:.0f}"] if peer else ["", ""]
        print_row(cells)


if __name__ == "__main__":
    _compare_maps()
    _compare_searches()
