"""Active spaces around the Fermi level."""

from numbers import Integral


def count_core_orbitals(
    active_space: tuple[int, int], particles: tuple[int, int], orbitals: int
) -> int:
    """Return the number of doubly occupied orbitals that an active space freezes.

    Args:
        active_space: The numbers of active electrons and of active spatial orbitals.
        particles: The molecule's numbers of spin-up and spin-down electrons.
        orbitals: Its number of spatial orbitals.

    Raises:
        ValueError: If the molecule has no such active space.
    """
    if not (
        isinstance(active_space, tuple | list)
        and len(active_space) == 2
        and all(isinstance(size, Integral) and size > 0 for size in active_space)
    ):
        raise ValueError(
            "the active space must be two positive whole numbers, electrons and orbitals, "
            f"not {active_space!r}"
        )
    electrons, active = active_space
    core, odd = divmod(sum(particles) - electrons, 2)
    if core < 0:
        cause = f"the molecule has only {sum(particles)} electrons"
    elif odd:
        cause = f"the rest of the molecule's {sum(particles)} electrons must form pairs"
    elif core > min(particles):
        cause = f"it must hold all {max(particles) - min(particles)} unpaired electrons"
    elif max(particles) - core > active:
        cause = f"its electrons need at least {max(particles) - core} orbitals"
    elif core + active > orbitals:
        cause = f"only {orbitals - core} orbitals lie above the frozen ones"
    else:
        return int(core)
    raise ValueError(
        f"an active space of {electrons} electrons in {active} orbitals is not possible: {cause}"
    )
