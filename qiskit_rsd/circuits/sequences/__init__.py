"""What only ``compile_evolutions`` and ``compile_qdrift`` need."""
