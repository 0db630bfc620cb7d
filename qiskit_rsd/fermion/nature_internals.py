"""The one place that relies on Nature's internals. ``tests/test_upstream.py`` watches them.

Nature maps operators for several ends through the same ``map``, and makes exceptions only for its
own ``TaperedQubitMapper``. So only the caller gives the end away.
"""

import sys
import traceback


def _called_from(module: str, function: str) -> bool:
    return any(
        frame.f_code.co_name == function and frame.f_globals.get("__name__", "").endswith(module)
        for frame, _ in traceback.walk_stack(sys._getframe())
    )


def called_for_hartree_fock() -> bool:
    """Tell whether ``HartreeFock`` asks, which reads its bits from the first string's X letters."""
    return _called_from(".hartree_fock", "hartree_fock_bitstring_mapped")


def called_for_ucc() -> bool:
    """Tell whether a UCC circuit asks, which pairs the answers with its excitations by position."""
    return _called_from(".ucc", "operators")


def called_for_qeom() -> bool:
    """Tell whether ``QEOM`` asks, which cannot do without any of its excitations."""
    return _called_from(".qeom_electronic_ops_builder", "_build_single_hopping_operator")
