"""The one place that uses Numba's internals. ``tests/test_upstream.py`` watches them."""
