"""From a Hamiltonian to a finished circuit, in one call."""
