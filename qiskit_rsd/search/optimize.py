"""The search, for any qubit operator."""

from concurrent.futures import Executor

from qiskit.quantum_info import Clifford, SparsePauliOp

from qiskit_rsd.pauli.bits import Bits
from qiskit_rsd.pauli.conjugation import conjugate
from qiskit_rsd.runtime.checks import check_coefficients, check_flag
from qiskit_rsd.search.costs import Cost, evaluate, pauli_weight, resolve_cost
from qiskit_rsd.search.driver import Options, Strategy, search
from qiskit_rsd.search.objective import Objective, Record, make_objective
from qiskit_rsd.search.result import SearchInterrupted, SearchResult

MAX_QUBITS = 4096
"""The tableau and the tree builder's table of distances grow as the square of this."""


def check_qubits(count: int, unit: str = "qubits") -> None:
    """Refuse a search that is too wide."""
    if count > MAX_QUBITS:
        raise ValueError(f"the operator has {count:,} {unit}, past the limit of {MAX_QUBITS:,}")


def check_options(
    strategy: Strategy = "auto",
    cost: str | Cost = "weight",
    effort: float = 1.0,
    seed: int = 0,
    executor: Executor | None = None,
) -> None:
    """Raise now what ``optimize`` would raise for these options."""
    resolve_cost(cost)
    Options(strategy, effort=effort, seed=seed, executor=executor)


def _check_operator(operator: SparsePauliOp) -> None:
    pauli_weight(operator)
    check_qubits(operator.num_qubits)
    check_coefficients(operator.coeffs, lambda term: f"term {term} ({operator.paulis[term]})")


def make_result(
    operator: SparsePauliOp, clifford: Clifford, cost: Cost, history: list[float]
) -> SearchResult:
    """Map the operator once, with its signs, and measure what came out."""
    transformed = conjugate(operator, clifford)
    initial, final = evaluate(cost, operator), evaluate(cost, transformed)
    if history[-1] != final:
        history = [*history, final]
    return SearchResult(transformed, clifford, initial, final, tuple(map(type(final), history)))


def _result(operator: SparsePauliOp, objective: Objective, record: Record) -> SearchResult:
    clifford = objective.clifford(record.best.images)
    return make_result(operator, clifford, objective.cost, record.history)


def run_search(
    operator: SparsePauliOp,
    cost: Cost,
    preserve_vacuum: bool,
    options: Options,
    generators: Bits | None = None,
) -> SearchResult:
    """Search with options that are already checked. See ``make_objective`` for ``generators``."""
    objective = make_objective(operator, cost, bool(preserve_vacuum), generators, options.start)
    evaluate(cost, operator)
    record = Record(objective.judge(objective.generators))
    try:
        if operator.num_qubits and operator.size:
            search(objective, options, record)
    except KeyboardInterrupt:
        raise SearchInterrupted(_result(operator, objective, record)) from None
    return _result(operator, objective, record)


def optimize(
    operator: SparsePauliOp,
    strategy: Strategy = "auto",
    cost: str | Cost = "weight",
    seed: int = 0,
    *,
    preserve_vacuum: bool = False,
    effort: float = 1.0,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> SearchResult:
    """Find a Clifford ``U`` for which ``U operator U†`` costs little, and never more than before.

    Args:
        operator: Any qubit operator. It is not changed, and its terms keep their order.
        strategy: ``"auto"`` for a portfolio of annealing runs, or a ``Descent`` or ``Annealing``.
        cost: ``"weight"``, ``"weighted"``, ``"max_weight"`` or a ``Cost``.
        seed: Fixes the result, whatever the executor.
        preserve_vacuum: Allow only a ``U`` that leaves ``|0...0>`` unchanged.
        effort: Scales the number of steps.
        executor: Where annealing runs go; None uses a thread for each core.
        progress: Whether to show a bar; None shows one on long runs in a terminal or notebook.

    Raises:
        SearchInterrupted: On Ctrl-C, with the best result so far.

    >>> result = optimize(SparsePauliOp(["XXX", "ZZI", "IZZ"]))
    >>> result.initial_cost, result.cost
    (7, 3)
    """
    cost_function = resolve_cost(cost)
    options = Options(strategy, "auto", effort, seed, executor, progress)
    check_flag("preserve_vacuum", preserve_vacuum)
    _check_operator(operator)
    return run_search(operator, cost_function, preserve_vacuum, options)
