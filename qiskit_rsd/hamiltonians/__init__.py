"""Fermionic Hamiltonians: integrals, references, active spaces and other libraries' objects."""
