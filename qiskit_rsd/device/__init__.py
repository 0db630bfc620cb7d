"""Coupling maps, layouts on them, and counts of compiled gates. Private."""
