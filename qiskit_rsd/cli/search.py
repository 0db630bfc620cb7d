"""From the command's options to a mapping, and the figures to compare it with."""

import os
import time
from argparse import Namespace
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext
from dataclasses import dataclass
from typing import Any, cast

from qiskit.quantum_info import SparsePauliOp

from qiskit_rsd.circuits.saved import FORMAT
from qiskit_rsd.cli.ground_state import check_ground_state, find_ground_state
from qiskit_rsd.cli.orbitals import check_molecule, rotate_orbitals
from qiskit_rsd.cli.tapering import sector_occupations
from qiskit_rsd.cli.topology import Placed
from qiskit_rsd.cli.trotter import (
    LAST_EFFORT,
    check_circuit,
    compile_source,
    fixes_mapping,
)
from qiskit_rsd.fermion.comparison import conventional_mappings, tapered_jordan_wigner
from qiskit_rsd.fermion.mapper import RSDMapper
from qiskit_rsd.fermion.mapping import Mapping
from qiskit_rsd.hamiltonians import Hamiltonian, as_hamiltonian
from qiskit_rsd.io import read
from qiskit_rsd.search.costs import BUILT_IN
from qiskit_rsd.search.optimize import check_options, optimize
from qiskit_rsd.search.result import SearchInterrupted, SearchResult


@dataclass(frozen=True)
class Outcome:
    """All that the command reports and writes.

    Attributes:
        result: The search's result.
        mapper: The mapper, or ``None`` if the source was a qubit operator.
        costs: Each mapping's costs by their names. The reference comes first and ``rsd`` last.
        cost: The name of the cost that was minimised.
        preserve_vacuum: Whether the search kept the vacuum.
        constant: The energy that a molecule's qubit operator leaves out.
        seconds: How long the search took.
        interrupted: Whether Ctrl-C ended it.
        source: What was mapped, after any rotation of its orbitals.
        orbitals: The report on that rotation.
        occupations: The state in whose sector the mapping is tapered, if it is.
        placed: The circuit, if one was asked for.
    """

    result: SearchResult
    mapper: RSDMapper | None
    costs: dict[str, dict[str, float]]
    cost: str
    preserve_vacuum: bool
    constant: float
    seconds: float
    interrupted: bool
    source: Hamiltonian | SparsePauliOp
    orbitals: dict[str, Any] | None
    occupations: list[int] | None
    placed: Placed | None


def search(arguments: Namespace) -> Outcome:
    """Read the source and search for its mapping."""
    check_options(effort=arguments.effort, seed=arguments.seed)
    _refuse_saved_circuit(arguments.source)
    given = read(
        arguments.source,
        basis=arguments.basis,
        charge=arguments.charge,
        spin=arguments.spin,
        unit=arguments.unit,
        active_space=arguments.active_space,
        orbital_order=arguments.orbital_order,
        integral_symmetry=arguments.integral_symmetry,
    )
    source = given if isinstance(given, SparsePauliOp) else as_hamiltonian(given)
    check_molecule(source, arguments)
    if arguments.orbitals is not None:
        _check_source(source, arguments, orbitals_are_final=False)
    source, orbitals = rotate_orbitals(source, arguments)
    _check_source(source, arguments, orbitals_are_final=True)
    fermionic = not isinstance(source, SparsePauliOp)
    evolves = arguments.trotter is not None
    searches = not evolves or fixes_mapping(arguments)
    occupations = sector_occupations(source, arguments)
    # The others come first, so that Ctrl-C in the search leaves nothing slow to do.
    cost = arguments.cost or ("balanced" if fermionic and searches else "weight")
    costs = _reference_costs(source, cost)
    if occupations is not None:
        costs["jordan_wigner_tapered"] = _measure(tapered_jordan_wigner(source, occupations))

    keep_vacuum = fermionic if arguments.preserve_vacuum is None else arguments.preserve_vacuum
    mapper, placed, interrupted, began = None, None, False, time.perf_counter()
    pool = ThreadPoolExecutor(arguments.workers) if arguments.workers else None
    with pool or nullcontext():
        shared = {
            "effort": arguments.effort,
            "seed": arguments.seed,
            "executor": pool,
            "progress": False if arguments.quiet else None,
        }
        options = {"cost": cost, "preserve_vacuum": keep_vacuum, **shared}
        try:
            if arguments.ground_state is not None:
                placed = find_ground_state(
                    source, arguments, cast(list[int], occupations), **shared
                )
            elif searches and not fermionic:
                result = optimize(source, **options)
            elif searches:
                taper = occupations or False
                mapper = RSDMapper(source, taper=taper, start=arguments.start, **options)
                result = mapper.result
        except SearchInterrupted as stop:
            result, mapper, interrupted = stop.result, stop.mapper, True
        if evolves:
            qubits = source.num_qubits if isinstance(source, SparsePauliOp) else source.num_modes
            qubits = result.clifford.num_qubits if searches else qubits
            if interrupted:
                shared["effort"] = LAST_EFFORT
            placed = compile_source(source, arguments, qubits, mapper, **shared)
    if placed is not None:
        mapper, interrupted = placed.compiled.mapper, interrupted or placed.interrupted
        result = _unchanged(placed.compiled.operator) if mapper is None else mapper.result
    return Outcome(
        result=result,
        mapper=mapper,
        costs=costs | {"rsd": _measure(result.operator)},
        cost=cost,
        preserve_vacuum=keep_vacuum,
        constant=source.constant if fermionic else 0.0,
        seconds=time.perf_counter() - began,
        interrupted=interrupted,
        source=source,
        orbitals=orbitals,
        occupations=occupations,
        placed=placed,
    )


def _refuse_saved_circuit(path: str) -> None:
    """Say what the file is, which would otherwise be read as a damaged operator."""
    if os.path.isfile(path):
        with open(path, "rb") as file:
            if file.read(64).startswith(f'{{"format":"{FORMAT}"'.encode()):
                raise ValueError(
                    f"{path} is a compiled circuit, not a Hamiltonian; in Python, open it with "
                    "CompiledCircuit.load"
                )


def _unchanged(operator: SparsePauliOp) -> SearchResult:
    return Mapping.jordan_wigner(operator.num_qubits).made_for(operator).result


def _check_source(
    source: Hamiltonian | SparsePauliOp, arguments: Namespace, orbitals_are_final: bool
) -> None:
    """Refuse the options that do not fit the source, so that no search is made in vain."""
    fermionic = not isinstance(source, SparsePauliOp)
    if not fermionic and (arguments.save_mapping is not None or arguments.start != "auto"):
        raise ValueError(
            f"{arguments.source} is a qubit operator, and --start and --save-mapping apply only to "
            "fermions; --save-clifford writes the change of basis"
        )
    occupations = sector_occupations(source, arguments)
    if arguments.ground_state is not None:
        check_ground_state(source, arguments, cast(list[int], occupations))
    elif arguments.trotter is not None:
        check_circuit(source, arguments, occupations, orbitals_are_final)


def _reference_costs(source: Hamiltonian | SparsePauliOp, cost: str) -> dict[str, dict[str, float]]:
    if isinstance(source, SparsePauliOp):
        return {"input": _measure(source)}
    operators = conventional_mappings(source, cost=cost)
    return {name: _measure(operator) for name, operator in operators.items()}


def _measure(operator: SparsePauliOp) -> dict[str, float]:
    return {name: cost(operator) for name, cost in BUILT_IN.items()}
