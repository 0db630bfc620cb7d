"""How large each experiment is. The manual sets the full mode against the paper."""

from collections.abc import Sequence
from dataclasses import dataclass

_MOLECULES = ("H2", "LiH", "H2O", "CH4", "O2", "NaF", "CO2")


@dataclass(frozen=True)
class Settings:
    """The sizes and budgets of one mode."""

    chain_ranges: Sequence[int]
    all_to_all_sites: Sequence[int]
    chain_iterations: int
    sides: Sequence[int]
    jordan_wigner_sides: Sequence[int]
    """The sides at which the descent starts from Jordan-Wigner as well as Bravyi-Kitaev."""
    convergence_sides: Sequence[int]
    grid_iterations: int
    solvers: Sequence[tuple[int, int]]
    """The widths and depths of the heat map."""
    long_iterations: int
    """For the heat map, and for a second descent on the largest lattices."""
    sampler_seeds: int
    sampler_iterations: int
    molecules: Sequence[str]
    molecule_iterations: int
    steps_per_pair: int
    """The baseline's steps, over the square of the number of qubits."""
    effort: float


FULL = Settings(
    chain_ranges=range(1, 20),
    all_to_all_sites=range(2, 21),
    chain_iterations=2000,
    sides=range(2, 17),
    jordan_wigner_sides=range(2, 9),
    convergence_sides=(4, 6, 8, 12),
    grid_iterations=10_000,
    solvers=[(w, d) for w in (2, 3, 4, 5, 6, 8) for d in (2, 3, 4, 5) if d < 5 or w <= 5],
    long_iterations=30_000,
    sampler_seeds=8,
    sampler_iterations=2000,
    molecules=[f"{name}-{basis}" for basis in ("sto3g", "631g") for name in _MOLECULES],
    molecule_iterations=2000,
    steps_per_pair=20_000,
    effort=1.0,
)

QUICK = Settings(
    chain_ranges=(1, 7, 19),
    all_to_all_sites=(4, 10, 20),
    chain_iterations=200,
    sides=(2, 3, 4),
    jordan_wigner_sides=(2, 3, 4),
    convergence_sides=(3, 4),
    grid_iterations=200,
    solvers=[(w, d) for w in (2, 5, 8) for d in (2, 4)],
    long_iterations=300,
    sampler_seeds=2,
    sampler_iterations=200,
    molecules=["H2-sto3g", "LiH-sto3g", "H2O-sto3g", "H2-631g"],
    molecule_iterations=200,
    steps_per_pair=1000,
    effort=0.1,
)
