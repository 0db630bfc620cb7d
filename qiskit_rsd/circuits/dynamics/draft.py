"""From the best network to a Trotter circuit: the formula, then any control, then any state."""

from dataclasses import dataclass, replace
from functools import partial
from typing import cast

import numpy as np
from qiskit.circuit import ParameterExpression

from qiskit_rsd.circuits.blueprint import Piece
from qiskit_rsd.circuits.determinant import Determinant
from qiskit_rsd.circuits.dynamics.control import with_control
from qiskit_rsd.circuits.dynamics.formulas import Formula
from qiskit_rsd.circuits.dynamics.recipe import TrotterRecipe
from qiskit_rsd.circuits.dynamics.slater import prepare
from qiskit_rsd.circuits.dynamics.system import System
from qiskit_rsd.circuits.dynamics.tolerance import Goal
from qiskit_rsd.circuits.dynamics.trotter_error import Accuracy
from qiskit_rsd.circuits.pipeline import Outcome, despite_ctrl_c
from qiskit_rsd.circuits.request import Request
from qiskit_rsd.circuits.result import CompiledCircuit
from qiskit_rsd.device.regions import Regions
from qiskit_rsd.fermion.mapper import RSDMapper
from qiskit_rsd.synthesis.networks.links import Links
from qiskit_rsd.synthesis.networks.steps import rotations_of


@dataclass(frozen=True)
class Draft:
    """A product formula that has no initial state yet.

    Attributes:
        system: In the network's frame, with the terms in the formula's order.
        links: Those among the system's qubits.
        outcome: The network, with its steps as the recipe takes them.
        recipe: Its gates.
        accuracy: What the steps reach, if there is a tolerance.
    """

    system: System
    links: Links | None
    outcome: Outcome
    recipe: TrotterRecipe
    accuracy: Accuracy | None

    @classmethod
    def of(
        cls, system: System, outcome: Outcome, time: float | ParameterExpression, goal: Goal | None
    ) -> "Draft":
        """Write the formula of a network for ``system``, with the steps that a goal needs."""
        draft, interrupted = despite_ctrl_c(partial(_written, system, outcome, time, goal))
        return draft._interrupted() if interrupted else draft

    def controlled(self, request: Request, regions: Regions | None) -> "Draft":
        """Add a control. After Ctrl-C, ladders stand in for any search that this takes."""
        try:
            recipe, outcome = with_control(self.recipe, self.outcome, request, regions)
        except KeyboardInterrupt:
            stopped = self._interrupted().outcome
            recipe, outcome = with_control(self.recipe, stopped, request, regions)
        return replace(self, recipe=recipe, outcome=outcome)

    def compiled(self, state: Determinant | None, mapper: RSDMapper | None) -> CompiledCircuit:
        """Finish the circuit, which begins with ``state``. ``mapper`` is the user's own."""
        recipe = self.recipe if state is None else replace(self.recipe, start=self._start(state))
        if mapper is None and self.system.is_fermionic:
            mapper = RSDMapper(self.system.mapping)
        error = None if self.accuracy is None else self.accuracy.error
        layout, operator = self.outcome.layout, self.system.image
        return CompiledCircuit(
            recipe.blueprint(), mapper, layout, operator, error=error, _trotter=recipe
        )

    def _start(self, state: Determinant) -> Piece:
        """Prepare the state straight in the frame that the prefix leads to, if that can be done."""
        prefix, mapping = self.recipe.network.prefix, self.system.mapping
        if self.recipe.controlled and self.recipe.signed is None:  # It acts on the control too.
            start = prepare(state, mapping, self.links)
            return Piece(np.vstack([start.gates, prefix]), start.angles)
        return prepare(state, mapping, self.links, prefix)

    def _interrupted(self) -> "Draft":
        return replace(self, outcome=self.outcome._replace(interrupted=True))


def _written(
    system: System, outcome: Outcome, time: float | ParameterExpression, goal: Goal | None
) -> Draft:
    formula, rotations = cast(Formula, outcome.candidate.price), outcome.candidate.rotations
    system, count = system.in_frame(outcome.candidate.frame), len(rotations.strings)
    network, taken = formula.network(rotations, outcome.steps)
    coefficients, sequence = system.coefficients, rotations_of(taken)
    accuracy = None if goal is None else goal.accuracy(sequence)
    recipe = TrotterRecipe(
        num_qubits=rotations.num_qubits,
        order=formula.order,
        steps=formula.steps if accuracy is None else accuracy.steps,
        time=time,
        coefficients=coefficients[:count],
        constant=sum(coefficients[count:]),
        network=network,
    )
    system = system.taken(np.append(np.arange(count, len(coefficients)), sequence))
    return Draft(system, rotations.links, outcome._replace(steps=taken), recipe, accuracy)
