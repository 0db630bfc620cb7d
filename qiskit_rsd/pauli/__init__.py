"""Bit-packed Pauli strings and the Cliffords that act on them. Private."""
