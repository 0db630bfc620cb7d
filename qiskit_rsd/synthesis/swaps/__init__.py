"""Fermionic swap networks, in which the modes of each term meet on a Jordan-Wigner chain."""
