import pytest

from qiskit_rsd.circuits.search import Outcome
from qiskit_rsd.synthesis.networks import budget


@pytest.fixture
def fixed_orders(monkeypatch):
    """Treat small operators as wide, and tell for each result whether its order was fixed."""
    fixed, deliver = [], Outcome.deliver

    def spy(outcome, compiled):
        fixed.append(outcome.origin.start.rotations.order is not None)
        return deliver(outcome, compiled)

    monkeypatch.setattr(budget, "is_wide", lambda _: True)
    monkeypatch.setattr(budget, "may_win", lambda _: True)
    monkeypatch.setattr(Outcome, "deliver", spy)
    return fixed
