"""What only the two ansatz compilers need: excitations, and the search for a ground state."""
