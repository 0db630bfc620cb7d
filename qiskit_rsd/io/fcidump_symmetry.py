"""Which copies of a two-electron integral a line of an FCIDUMP stands for.

Real values always have (pq|rs) = (rs|pq) = (qp|sr) = (sr|qp). Real orbitals make these four
equal to their four *partners*, (qp|rs) and so on. Plane waves and Lz orbitals do not.
"""

from functools import cached_property

import numpy as np

from qiskit_rsd.io.fcidump_header import Header
from qiskit_rsd.io.fcidump_rows import Rows
from qiskit_rsd.io.text import Text

# Symmetric copies of an integral are often computed apart, and so differ in their last digits.
_COPY_TOLERANCE = 1e-6
_SAME, _SWAPPED, _ADJOINT, _REVERSED = (0, 1, 2, 3), (2, 3, 0, 1), (1, 0, 3, 2), (3, 2, 1, 0)
_PARTNER = (1, 0, 2, 3)
_FOURFOLD = (_SAME, _SWAPPED, _ADJOINT, _REVERSED)
_EIGHTFOLD = (*_FOURFOLD, _PARTNER, (0, 1, 3, 2), (2, 3, 1, 0), (3, 2, 0, 1))
_PHYSICISTS_EIGHTFOLD = (*_FOURFOLD, (2, 1, 0, 3), (0, 3, 2, 1), (1, 2, 3, 0), (3, 0, 1, 2))
# Fewer exchange integrals than this may lack their partners by a writer's accident.
_TELLING_EXCHANGES = 3
_OPTION = "integral_symmetry={0} (--integral-symmetry {0})"
_Group = tuple[tuple[int, ...], ...]


def _keys(indices: np.ndarray, *group: tuple[int, ...]) -> np.ndarray:
    """Number the rows of indices, alike if one of the permutations relates them."""
    keys = np.zeros(len(indices), dtype=np.int64)
    for permutation in group:
        np.maximum(keys, indices @ (1 << 12 * np.argsort(permutation[::-1])), out=keys)
    return keys


def _first_copies(rows: Rows, group: _Group) -> np.ndarray:
    """Give for each row the first row that is a copy of it."""
    _, firsts, classes = np.unique(
        _keys(rows.indices, *group), return_index=True, return_inverse=True
    )
    return firsts[classes]


def _differs(rows: Rows, group: _Group) -> np.ndarray:
    originals = rows.values[_first_copies(rows, group)]
    return ~np.isclose(rows.values, originals, _COPY_TOLERANCE, _COPY_TOLERANCE)


def distinct(text: Text, rows: Rows, group: _Group = _FOURFOLD, advice: str = "") -> Rows:
    """Keep the first copy of each integral, and refuse copies that disagree."""
    originals = _first_copies(rows, group)
    differs = ~np.isclose(rows.values, rows.values[originals], _COPY_TOLERANCE, _COPY_TOLERANCE)
    if differs.any():
        row = differs.argmax()
        advice = advice or (
            "the integrals must be Hermitian and the same for both electrons; give any other "
            "Hamiltonian as a fermionic operator"
        )
        raise text.error(
            rows.lines[row],
            f"this integral is {rows.values[row]}, but line {rows.lines[originals[row]]} gives it "
            f"or a symmetric copy as {rows.values[originals[row]]}; {advice}",
        )
    return rows[originals == np.arange(len(originals))]


class _Listing:
    """The pattern of the lines that a file gives and omits."""

    def __init__(self, rows: Rows) -> None:
        self.rows = rows
        self._listed = np.unique(_keys(rows.indices, _SAME))
        # Noise falls on either side of a writer's threshold, and so proves nothing.
        sizes = np.abs(rows.values)
        self.telling = rows[sizes > _COPY_TOLERANCE * min(1.0, sizes.max(initial=0))]
        p, q, r, s = self.telling.indices.T
        self.has_partner = (p != q) & (r != s)
        self._is_exchange = (p != q) & (p == s) & (q == r)
        self._is_pair_hop = (p != q) & (p == r) & (q == s)

    def _gives(self, *permutations: tuple[int, ...]) -> np.ndarray:
        """Tell for each telling line whether one of these copies of it is another line."""
        own = _keys(self.telling.indices, _SAME)
        found = np.zeros(len(own), dtype=bool)
        for permutation in permutations:
            keys = _keys(self.telling.indices, permutation)
            places = np.searchsorted(self._listed, keys) % max(1, len(self._listed))
            found |= (self._listed[places] == keys) & (keys != own)
        return found

    @cached_property
    def gives_adjoint(self) -> np.ndarray:
        return self._gives(_ADJOINT, _REVERSED)

    @cached_property
    def gives_partner(self) -> np.ndarray:
        return self.has_partner & self._gives(*_EIGHTFOLD[4:])

    @cached_property
    def spells_out_adjoints(self) -> bool:
        """Whether every term is listed with its adjoint, so that what is absent is zero."""
        p, q, r, s = self.telling.indices.T
        self_adjoint = ((p == q) & (r == s)) | self._is_exchange
        return bool(self.gives_adjoint.any() and (self.gives_adjoint | self_adjoint).all())

    @cached_property
    def is_complete(self) -> bool:
        """Whether all four copies of every integral are listed."""
        own = _keys(self.telling.indices, _SAME)
        return all(
            (self._gives(copy) | (_keys(self.telling.indices, copy) == own)).all()
            for copy in _FOURFOLD[1:]
        )

    @cached_property
    def is_triangular(self) -> bool:
        """Whether every pair of indices is ordered one way, as writers for real orbitals do."""
        steps = self.telling.indices[:, ::2] - self.telling.indices[:, 1::2]
        return bool((steps >= 0).all() or (steps <= 0).all())

    @cached_property
    def lone_exchanges(self) -> int:
        """Count the (pq|qp) that lack (pq|pq), unless the reverse occurs too.

        Complex orbitals always have the first, and a conservation law forbids the second.
        """
        lone = ~self.gives_partner
        if (lone & self._is_pair_hop).any():
            return 0
        return len(np.unique(_keys(self.telling.indices[lone & self._is_exchange], *_FOURFOLD)))


def resolve_copies(
    text: Text, header: Header, rows: Rows, charges: np.ndarray | None, symmetry: int | None
) -> Rows:
    """Give every non-zero two-electron integral once, with all its copies.

    Args:
        text: The file.
        header: Its header.
        rows: Its two-electron lines.
        charges: The header's conserved quantities, in a row for each orbital number.
        symmetry: 4 or 8 if the user has stated it.
    """
    listing, unique = _Listing(rows), distinct(text, rows)
    if header.general and symmetry is None:
        _check_general(text, header, listing)
    partners_differ = _differs(unique, _EIGHTFOLD)
    if (
        symmetry != 8
        and charges is not None
        and _conserved(text, header, charges, listing, stated=symmetry == 4)
    ):
        if not (partners_differ.any() or listing.spells_out_adjoints):
            # As in NECI and HANDE, a line stands for those of its eight copies that are allowed.
            copies = _with_copies(distinct(text, rows, _EIGHTFOLD), _EIGHTFOLD)
            return copies[_is_allowed(copies.indices, charges, header.moduli)]
        symmetry = 4
    symmetry = symmetry or _infer(text, listing, unique, partners_differ)
    lacks_partners = (listing.has_partner & ~listing.gives_partner).any()
    if symmetry == 4 and (lacks_partners or partners_differ.any()):
        return _with_copies(unique, _FOURFOLD)
    advice = (
        "integrals must be in chemists' order, (ij|kl); if they are, and the orbitals are "
        f"complex, pass {_OPTION.format(4)}"
    )
    return _with_copies(distinct(text, rows, _EIGHTFOLD, advice), _EIGHTFOLD)


def _infer(text: Text, listing: _Listing, unique: Rows, partners_differ: np.ndarray) -> int:
    """Tell the symmetry from the lines alone."""
    if partners_differ.any():
        # Real orbitals in physicists' order look fourfold too, and so does a stray line.
        widespread = partners_differ.sum() >= max(2, listing.has_partner.sum() / 32)
        is_fourfold = listing.spells_out_adjoints or widespread
        return 4 if is_fourfold and _differs(unique, _PHYSICISTS_EIGHTFOLD).any() else 8
    if listing.spells_out_adjoints:
        return 4
    gives_copies = listing.gives_adjoint.any() or listing.gives_partner.any()
    if gives_copies and listing.lone_exchanges >= _TELLING_EXCHANGES:
        return 4
    if listing.lone_exchanges and listing.has_partner.sum() > 1:
        _warn_of_doubt(text, "lists integrals (ij|ji) without (ij|ij)")
    return 8


def _conserved(
    text: Text, header: Header, charges: np.ndarray, listing: _Listing, *, stated: bool
) -> bool:
    """Tell whether the orbitals have the header's charges. Real ones may carry the labels too."""
    indices = listing.telling.indices
    allowed = _is_allowed(indices, charges, header.moduli)
    if allowed.all():
        return True
    if listing.gives_partner[~allowed].any():
        return False
    if not (allowed | _is_allowed(indices[:, _PARTNER], charges, header.moduli)).all():
        return False
    if stated or _has_conjugate_pair(listing.telling, charges, header.moduli):
        return True
    _warn_of_doubt(text, "labels its orbitals by a momentum that its lines do not conserve")
    return False


def _has_conjugate_pair(rows: Rows, charges: np.ndarray, moduli: np.ndarray) -> bool:
    """Look for two orbitals of opposite charge and equal density: (pp|pp) = (pp|qq) = (qq|qq)."""
    p, q, r, s = rows.indices.T
    direct = (p == q) & (r == s)
    p, r, values = p[direct], r[direct], rows.values[direct]
    own = np.zeros(len(charges))
    own[p[p == r]] = values[p == r]
    opposite = _vanishes(charges[p] + charges[r], moduli)
    opposite &= ~_vanishes(charges[p] - charges[r], moduli)
    return bool((opposite & np.isclose(own[p], values) & np.isclose(own[r], values)).any())


def _is_allowed(indices: np.ndarray, charges: np.ndarray, moduli: np.ndarray) -> np.ndarray:
    p, q, r, s = indices.T
    return _vanishes(charges[p] - charges[q] + charges[r] - charges[s], moduli)


def _vanishes(charges: np.ndarray, moduli: np.ndarray) -> np.ndarray:
    return np.asarray((np.where(moduli, charges % np.maximum(moduli, 1), charges) == 0).all(axis=1))


def _warn_of_doubt(text: Text, cause: str) -> None:
    text.warn(
        f"{cause}, so it cannot tell whether its orbitals are real, as is assumed; pass "
        f"{_OPTION.format(4)} for plane waves or Lz orbitals, or 8 for real ones"
    )


def _check_general(text: Text, header: Header, listing: _Listing) -> None:
    """IGENERAL promises a line for every non-zero copy, so a missing one breaks a symmetry."""
    if listing.is_complete:
        return
    if not listing.is_triangular:
        raise text.error(
            header.line,
            "IGENERAL says that every integral is listed, but some lack a copy among (kl|ij), "
            "(ji|lk) and (lk|ji); give a non-symmetric Hamiltonian as a fermionic operator, or "
            f"have the copies added with {_OPTION.format(8)} or 4",
        )
    text.warn("sets IGENERAL but lists only a triangle of the integrals; the copies are added")


def check_general_one_body(text: Text, rows: Rows) -> None:
    """ITGENERAL promises both triangles of the one-electron integrals."""
    listing = _Listing(rows)
    p, q = listing.telling.indices[:, :2].T
    if (listing.gives_adjoint | (p == q)).all():
        return
    if not listing.is_triangular:
        raise text.error(
            listing.telling.lines[np.argmin(listing.gives_adjoint | (p == q))],
            "ITGENERAL says that every integral is listed, but this one lacks its transpose; "
            "give a non-symmetric Hamiltonian as a fermionic operator",
        )
    text.warn("sets ITGENERAL but lists only a triangle of the integrals; the copies are added")


def _with_copies(rows: Rows, group: _Group) -> Rows:
    rows = rows[rows.values != 0]
    narrow = rows.indices.astype(np.int16)
    keys: list[np.ndarray] = []
    indices, values = [], []
    for permutation in group:
        copy = narrow[:, permutation]
        key = _keys(copy, _SAME)
        new = np.ones(len(key), dtype=bool)
        for earlier in keys:
            new &= key != earlier
        keys.append(key)
        indices.append(copy[new])
        values.append(rows.values[new])
    joined = np.concatenate(values)
    return Rows(np.broadcast_to(0, len(joined)), joined, np.concatenate(indices))
