"""The mapper for Qiskit Nature."""

import os
from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from functools import cached_property
from typing import Any, cast

import numpy as np
from qiskit import QuantumCircuit
from qiskit.primitives import BitArray
from qiskit.quantum_info import Clifford, SparsePauliOp
from qiskit_nature.second_q.mappers.fermionic_mapper import FermionicMapper
from qiskit_nature.second_q.mappers.majorana_mapper import MajoranaMapper
from qiskit_nature.second_q.operators import FermionicOp, MajoranaOp

from qiskit_rsd.fermion.building import blocks_of, build_mapping
from qiskit_rsd.fermion.encoding import Encoding, LeavesSector
from qiskit_rsd.fermion.nature_internals import (
    called_for_hartree_fock,
    called_for_qeom,
    called_for_ucc,
)
from qiskit_rsd.fermion.saved import from_plain_data, load_mapping, save_mapping, to_plain_data
from qiskit_rsd.fermion.states import FockStates
from qiskit_rsd.fermion.tapering import Taper
from qiskit_rsd.fermion.terms import LadderTerms, Problem, as_fermionic, problem_terms
from qiskit_rsd.hamiltonians.libraries import as_nature
from qiskit_rsd.pauli.columns import keeps_vacuum
from qiskit_rsd.pauli.conjugation import conjugate, to_operator
from qiskit_rsd.runtime.checks import check_flag
from qiskit_rsd.search.costs import Cost, resolve_cost
from qiskit_rsd.search.driver import Options, Strategy
from qiskit_rsd.search.result import SearchInterrupted, SearchResult
from qiskit_rsd.synthesis.ladders.block_order import in_block_order

_OWN_ATTRIBUTES = {"_mapping", "_encoding", "_states", "_saved"}


class RSDMapper(FermionicMapper):
    """A fermion-to-qubit mapping that is searched for one Hamiltonian, once, and then fixed.

    ``map(op)`` is ``U base.map(op) U†``, where ``U`` is ``clifford``. So a state prepared for the
    base mapping and followed by ``circuit`` is the same state in this mapping.

    Args:
        problem: A Nature problem, a Nature Hamiltonian, a ``FermionicOp`` or a ``MajoranaOp``,
            or their like from OpenFermion, ffsim, qiskit-fermions or PySCF.
        base: The Nature fermionic or Majorana mapper that ``circuit`` leads from; None is
            Jordan-Wigner.
        taper: Remove a qubit from the base for each Z2 symmetry, before the search. True keeps
            the sector of a molecule's Hartree-Fock state, and occupations, 0 or 1 for each mode,
            keep theirs. The lowest state may lie in another.
        cost: ``"balanced"`` is the least Pauli weight that does not raise the weighted weight
            above the base's, and keeps the base if the gain is trivial and the gates would rise.
            ``"weight"``, ``"weighted"``, ``"max_weight"`` or a ``Cost`` is minimised alone.
        strategy: ``"auto"`` for a portfolio of annealing runs, or a ``Descent`` or ``Annealing``.
        start: ``"auto"``, ``"jordan_wigner"``, ``"bravyi_kitaev"``, ``"ternary_tree"`` or
            ``"hatt"``. For a ``Descent``, ``"auto"`` is the base mapping.
        preserve_vacuum: Keep ``U|0...0> = |0...0>``, which Nature's ``HartreeFock`` and its
            tapering need.
        effort: Scales the number of steps.
        seed: Fixes the result, whatever the executor.
        coupling_map: A ``CouplingMap``, ``Target`` or backend. The search then minimises the CX
            after routing, and chooses ``layout``; ``cost`` only picks one of its starts.
        executor: Where annealing runs go; None uses a thread for each core.
        progress: Whether to show a bar; None shows one on long runs in a terminal or notebook.

    Raises:
        SearchInterrupted: On Ctrl-C, with a mapper for the best mapping so far.

    >>> from qiskit_rsd import models, pauli_weight
    >>> hamiltonian = models.hubbard(2, 2)
    >>> mapper = RSDMapper(hamiltonian)
    >>> mapper.result.initial_cost, pauli_weight(mapper.map(hamiltonian))
    (80, 56)
    """

    def __init__(
        self,
        problem: Problem | Any,
        *,
        base: FermionicMapper | MajoranaMapper | None = None,
        taper: Taper = False,
        cost: str | Cost = "balanced",
        strategy: Strategy = "auto",
        start: str = "auto",
        preserve_vacuum: bool = True,
        effort: float = 1.0,
        seed: int = 0,
        coupling_map: Any = None,
        executor: Executor | None = None,
        progress: bool | None = None,
    ) -> None:
        options = Options(strategy, start, effort, seed, executor, progress)
        check_flag("preserve_vacuum", preserve_vacuum)
        problem = as_nature(problem)
        self._mapping, interrupted = build_mapping(
            problem, base, taper, resolve_cost(cost), bool(preserve_vacuum), coupling_map, options
        )
        if interrupted:
            raise SearchInterrupted(self.result, self)

    @property
    def result(self) -> SearchResult:
        """The mapped Hamiltonian, and its cost before and after."""
        return self._mapping.result

    @property
    def clifford(self) -> Clifford:
        """A copy of ``U``."""
        return self.result.clifford.copy()

    @property
    def circuit(self) -> QuantumCircuit:
        """A fresh copy of a short circuit for ``U``."""
        return self.result.circuit

    @property
    def layout(self) -> list[int] | None:
        """The physical qubit of each logical one, or None without a ``coupling_map``."""
        return None if self._mapping.layout is None else list(self._mapping.layout)

    @property
    def basis_change(self) -> QuantumCircuit:
        """The circuit to append before measuring for ``decode``; empty if the vacuum is kept."""
        return self._states.basis_change()

    def map(self, second_q_ops: Any, *, register_length: int | None = None) -> Any:
        """Map an operator, or a list or dict of them.

        If the mapping is tapered, an operator that leaves the sector gives None, and is left out
        of a list or dict, as with Nature's ``TaperedQubitMapper``.

        >>> from qiskit_nature.second_q.operators import FermionicOp
        >>> from qiskit_rsd import models
        >>> mapper = RSDMapper(models.chain(4), taper=[1, 1, 0, 0])
        >>> mapper.map(FermionicOp({"+_0 -_3": 1}, 4)).num_qubits
        3
        >>> mapper.map(FermionicOp({"+_0": 1}, 4)) is None
        True
        """
        if isinstance(second_q_ops, list) and called_for_ucc():
            # It drops each None together with its excitation.
            return [self._map_single(op, register_length=register_length) for op in second_q_ops]
        return super().map(second_q_ops, register_length=register_length)

    def fock_state(self, occupations: Sequence[int]) -> QuantumCircuit:
        """Prepare an occupation state, up to a global phase.

        Args:
            occupations: 0 or 1 for each mode, with mode 0 first.

        Raises:
            ValueError: If the state lies outside the sector of a tapered mapping.
        """
        return self._states.prepare(occupations)

    def decode(self, counts: Mapping[Any, Any] | BitArray) -> dict[tuple[int, ...], Any]:
        """Turn measured bits into occupations.

        Args:
            counts: Counts, probabilities or a ``BitArray``, from measuring qubit ``k`` into bit
                ``k`` after ``basis_change``.

        Returns:
            The count of each tuple of occupations, with mode 0 first.

        >>> from qiskit.quantum_info import StabilizerState
        >>> from qiskit_rsd import models
        >>> mapper = RSDMapper(models.chain(4), preserve_vacuum=False)
        >>> circuit = mapper.fock_state([1, 1, 0, 0]).compose(mapper.basis_change)
        >>> list(mapper.decode(StabilizerState(circuit).sample_counts(10)))
        [(1, 1, 0, 0)]
        """
        return self._states.decode(counts)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the mapping and its result as JSON. On failure, an existing file is kept."""
        save_mapping(self._mapping, path)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "RSDMapper":
        """Read a saved mapping, without searching again."""
        mapper = cls.__new__(cls)
        mapper._mapping = load_mapping(path)
        return mapper

    def __getstate__(self) -> dict[str, Any]:
        # Attributes of a subclass ride along.
        others = {name: value for name, value in vars(self).items() if name not in _OWN_ATTRIBUTES}
        return {**others, "_saved": to_plain_data(self._mapping, keep_objects=True)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        # The first release pickled its objects, with its caches.
        self._mapping = from_plain_data(state["_saved"]) if "_saved" in state else state["_mapping"]
        vars(self).update({name: state[name] for name in state.keys() - _OWN_ATTRIBUTES})

    def __repr__(self) -> str:
        return (
            f"<RSDMapper: {self._mapping.num_modes} modes on {self.result.clifford.num_qubits} "
            f"qubits, cost {self.result.initial_cost:.8g} -> {self.result.cost:.8g}>"
        )

    def _repr_html_(self) -> str:
        return self.result._repr_html_()

    @cached_property
    def _encoding(self) -> Encoding | None:
        base = self._mapping.base
        return base.followed_by(self.result.clifford) if isinstance(base, Encoding) else None

    @cached_property
    def _states(self) -> FockStates:
        base = self._mapping.base
        if not isinstance(base, Encoding):
            raise NotImplementedError(
                f"the base {type(base).__name__} has no Majorana strings, so occupation states "
                "cannot be derived; prepare the state for the base, and append mapper.circuit"
            )
        return FockStates(base, self.result.clifford)

    def _vacuum_is_zero(self) -> bool:
        if self._encoding is None:
            return keeps_vacuum(self.result.clifford)
        return self._states.vacuum_is_zero

    def _check_modes(self, stated: int | None, needed: int, register_length: int | None) -> None:
        num_modes = self._mapping.num_modes
        size = max(needed, (stated if register_length is None else register_length) or num_modes)
        if size != num_modes:
            way_out = f", or pass register_length={num_modes}" if size < num_modes else ""
            raise ValueError(
                f"the operator has {size} modes, but this mapper was built for {num_modes}; "
                f"build an RSDMapper for it{way_out}"
            )

    def _flips_to_create(self, encoding: Encoding, creations: LadderTerms) -> SparsePauliOp:
        """Give the X string of a state. Its creation operators would leave the sector."""
        occupied = np.isin(np.arange(encoding.num_modes), creations.factors >> 1)
        x = self._states.bits(occupied)[None, encoding.kept]
        return to_operator(x, np.zeros_like(x), np.ones(1, dtype=complex))

    def _map_single(
        self, second_q_op: FermionicOp | MajoranaOp, *, register_length: int | None = None
    ) -> SparsePauliOp | None:
        source = as_nature(second_q_op, self._mapping.num_modes)
        terms = problem_terms(source)
        if isinstance(second_q_op, MajoranaOp) and register_length == 2 * self._mapping.num_modes:
            register_length = self._mapping.num_modes  # Nature counts Majorana operators.
        self._check_modes(terms.num_modes, terms.modes_used, register_length)
        creates_state = len(terms.starts) == 2 and called_for_hartree_fock()
        if creates_state and not self._vacuum_is_zero():
            raise ValueError(
                "Nature's HartreeFock and its tapering assume that the vacuum is |0...0>, which "
                "this mapping does not keep; use mapper.fock_state(occupations), or build the "
                "mapper with preserve_vacuum=True from a base that keeps it, such as Jordan-Wigner"
            )
        if self._encoding is not None:
            if creates_state and self._encoding.tapered:
                return self._flips_to_create(self._encoding, terms)
            try:
                image = self._encoding.map(terms)
            except LeavesSector:
                if called_for_qeom():
                    raise ValueError(
                        "QEOM needs excitations that leave the tapered sector; give it "
                        "problem.get_tapered_mapper(RSDMapper(problem)) instead"
                    ) from None
                return None
            return in_block_order(image, blocks_of(image, self._encoding))
        image = cast(FermionicMapper, self._mapping.base).map(
            as_fermionic(source), register_length=self._mapping.num_modes
        )
        if image.num_qubits != self.result.clifford.num_qubits:
            raise ValueError(
                f"the base maps this operator to {image.num_qubits} qubits, but it mapped the "
                f"Hamiltonian to {self.result.clifford.num_qubits}"
            )
        blocks = blocks_of(image, self._mapping.base)
        return in_block_order(conjugate(image, self.result.clifford), blocks)
