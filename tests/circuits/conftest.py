import pytest

from qiskit_rsd.circuits.search import Outcome
from qiskit_rsd.synthesis.networks import portfolio


@pytest.fixture
def fixed_orders(monkeypatch):
    """Treat small operators as wide, and tell for each result whether its order was fixed."""
    fixed, deliver = [], Outcome.deliver

    def spy(outcome, compiled):
        fixed.append(outcome.origin.start.rotations.order is not None)
        return deliver(outcome, compiled)

    monkeypatch.setattr(portfolio, "is_wide", lambda _: True)
    monkeypatch.setattr(portfolio, "may_win", lambda _: True)
    monkeypatch.setattr(Outcome, "deliver", spy)
    return fixed
