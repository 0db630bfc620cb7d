"""How work runs: compilation, executors, progress, checks, limits and writes. Private."""
