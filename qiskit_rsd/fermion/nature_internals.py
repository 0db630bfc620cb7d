"""The one place that relies on Nature's internals. ``tests/test_upstream.py`` watches them."""

import sys
import traceback


def called_for_hartree_fock() -> bool:
    """Nature maps the creation operators like any operator, so only the caller gives it away."""
    frames = traceback.walk_stack(sys._getframe())
    return any(frame.f_code.co_name == "hartree_fock_bitstring_mapped" for frame, _ in frames)
