"""Circuits for Cliffords and for sequences of Pauli rotations. Private."""
