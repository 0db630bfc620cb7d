"""``compile_trotter`` beside other compilers: python -m benchmarks.trotter"""
