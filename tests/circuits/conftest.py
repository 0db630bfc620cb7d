import pytest

from qiskit_rsd.circuits import planner
from qiskit_rsd.circuits.pipeline import Outcome


@pytest.fixture
def fixed_orders(monkeypatch):
    """Treat small operators as wide, and tell for each result whether its order was fixed."""
    fixed, deliver = [], Outcome.deliver

    def spy(outcome, compiled):
        fixed.append(outcome.candidate.rotations.order is not None)
        return deliver(outcome, compiled)

    monkeypatch.setattr(planner, "_order_choices", lambda _: (False, True))
    monkeypatch.setattr(Outcome, "deliver", spy)
    return fixed
