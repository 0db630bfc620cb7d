"""What only ``compile_trotter`` needs: formulas, controls, first states and the Trotter error."""
