"""Answers to the module names that released pickles hold. Private."""

import sys

from qiskit_rsd.pauli import conjugation
from qiskit_rsd.synthesis.networks import network

sys.modules[f"{__name__}.conjugation"] = conjugation
sys.modules[f"{__name__}.network"] = network
