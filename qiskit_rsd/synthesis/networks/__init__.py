"""Pauli networks: rotations that share their CX gates. Private."""
