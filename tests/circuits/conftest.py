import pytest

from qiskit_rsd.circuits import search


@pytest.fixture
def routed_networks(monkeypatch):
    """Treat small operators as wide and dense, and list the networks that get routed."""
    calls, routed = [], search.routed
    monkeypatch.setattr(search, "MOST_DENSE_LINKED_QUBITS", 0)
    monkeypatch.setattr(search, "is_dense", lambda _: True)
    monkeypatch.setattr(search, "routed", lambda *given: calls.append(given) or routed(*given))
    return calls
