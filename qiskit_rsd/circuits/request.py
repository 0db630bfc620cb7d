"""The options that all the compilers share."""

from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import cached_property
from typing import Any, cast

import numpy as np

from qiskit_rsd.device.graph import usable_graph
from qiskit_rsd.device.regions import Regions
from qiskit_rsd.fermion.mapper import RSDMapper, mapping_of
from qiskit_rsd.fermion.mapping import Mapping
from qiskit_rsd.runtime.checks import check_count
from qiskit_rsd.search.driver import Options

OBJECTIVES = ("cx", "depth")


@dataclass(frozen=True)
class Request:
    """A compiler's options, checked. ``compile_trotter`` describes them."""

    mapper: RSDMapper | None
    coupling_map: Any
    objective: str
    effort: float
    seed: int
    executor: Executor | None
    progress: bool | None
    layout: Sequence[int] | None = None

    def __post_init__(self) -> None:
        self.search_options(self.effort)
        if not isinstance(self.objective, str) or self.objective not in OBJECTIVES:
            raise ValueError(f"unknown objective {self.objective!r}; use 'cx' or 'depth'")
        if self.mapper is not None and not isinstance(self.mapper, RSDMapper):
            raise TypeError(
                f"mapper must be an RSDMapper, not a {type(self.mapper).__name__}; leave it out "
                "to let the compiler choose the mapping"
            )
        if self.layout is not None:
            self._check_layout()

    def _check_layout(self) -> None:
        is_listed = isinstance(self.layout, list | tuple | range | np.ndarray)
        if not is_listed or np.ndim(self.layout) != 1:  # type: ignore[arg-type]
            raise TypeError(f"layout must list physical qubits, not {self.layout!r}")
        for qubit in cast(Sequence[int], self.layout):
            check_count("each qubit of layout", qubit, 0)
        if self.coupling_map is None:
            raise ValueError("layout needs the device; pass coupling_map too")

    @cached_property
    def mapping(self) -> Mapping | None:
        """The mapping that the user has fixed."""
        return None if self.mapper is None else mapping_of(self.mapper)

    @property
    def num_modes(self) -> int | None:
        """The modes of that mapping."""
        return None if self.mapping is None else self.mapping.num_modes

    def regions(self, num_qubits: int) -> Regions | None:
        """Read the device, and refuse one that is too small, or a layout that does not fit it."""
        if self.coupling_map is None:
            return None
        wanted = () if self.layout is None else [int(qubit) for qubit in self.layout]
        regions = Regions(usable_graph(self.coupling_map, num_qubits, wanted))
        if self.layout is None:
            return regions
        if not len(set(self.layout)) == len(self.layout) == num_qubits:
            raise ValueError(
                f"layout must list {num_qubits} distinct qubits, one for each of the circuit's, "
                f"not {list(self.layout)}"
            )
        if regions.of_layout(self.layout) is None:
            raise ValueError(
                f"the qubits {list(self.layout)} of layout are not all on the device and joined "
                "by working links among themselves; leave layout out to let the compiler choose"
            )
        return regions

    def search_options(self, effort: float) -> Options:
        """Give the options for a search for a mapping."""
        return Options(
            effort=effort, seed=self.seed, executor=self.executor, progress=self.progress
        )
