"""Geometries in the XYZ format."""

import re
from dataclasses import dataclass

import numpy as np
from qiskit_nature.constants import BOHR, PERIODIC_TABLE

from qiskit_rsd.io.text import Text, quote
from qiskit_rsd.runtime import limits

_UNITS = {"angstrom": 1.0, "bohr": BOHR}
_ATOMIC_NUMBERS = {symbol.upper(): z for z, symbol in enumerate(PERIODIC_TABLE) if z}
_ATOMIC_NUMBERS |= {"D": 1, "T": 1} | {str(z): z for z in range(1, len(PERIODIC_TABLE))}
_NUMBERED_SYMBOL = re.compile(r"([A-Z]{1,2})[-_]?\d+")
_ATOM_LINE = re.compile(r"\w{1,8}(?:[\s,]+[-+]?[\d.][\d.deDE+-]*){3}(?:[\s,].*)?")
_MIN_DISTANCE, _MAX_COORDINATE = 0.01, 1e6  # In Å.
# A comment is free text, so what it says is never applied. Nor may it be overruled in silence.
_HINTS = {
    "unit": r"\bbohrs?\b|\batomic units\b|\b(?:units?|coordinates)(?: in |[ =:]+)a\.?u\b",
    "charge": (
        r"\b(?:charge|chrg)[ =:]+[-+]?[1-9]\d*|^[-+]?[1-9] [1-9]$"
        r"|\b(?:di|tri)?(?:cat|an)ion(?:ic)?\b"
    ),
    "spin": (
        r"\bmult(?:iplicity)?[ =:]+[2-9]|\b(?:spin|uhf)[ =:]+[1-9]|\b2?s ?= ?[1-9]|^[-+]?\d [2-9]$"
        r"|\b(?:doub|trip)let\b|\b(?:quar|quin|sex|sep|oc)tet\b|\bhigh[- ]spin\b"
    ),
}


@dataclass(frozen=True)
class Geometry:
    """Atomic numbers, and positions in Å."""

    numbers: list[int]
    positions: np.ndarray


def looks_like_xyz(first_line: str) -> bool:
    """Tell whether a file that starts with this line is a geometry."""
    return first_line.isdigit() or (first_line[0].isalpha() and _is_atom(first_line))


def parse_xyz(
    text: Text, *, unit: str | None = None, charge: int | None = None, spin: int | None = None
) -> Geometry:
    """Parse one geometry. The options are those that the user gave, or ``None``."""
    if unit is not None and unit not in _UNITS:
        raise ValueError(f"unit must be 'angstrom' or 'bohr', not {unit!r}")
    comments, rows = _split(text)
    for comment in comments:
        _check_comment(text, *comment, {"unit": unit, "charge": charge, "spin": spin})
    atoms = [_parse_atom(text, *row) for row in rows]
    positions = np.array([position for _, position in atoms]) * _UNITS[unit or "angstrom"]
    for index, (number, _) in enumerate(rows):
        if np.abs(positions[index]).max() > _MAX_COORDINATE:
            raise text.error(number, f"a coordinate is past the limit of {_MAX_COORDINATE:g} Å")
        close = np.linalg.norm(positions[:index] - positions[index], axis=1) < _MIN_DISTANCE
        if close.any():
            raise text.error(number, f"this atom sits on the one in line {rows[close.argmax()][0]}")
    return Geometry([z for z, _ in atoms], positions)


def _is_atom(line: str) -> bool:
    return bool(_ATOM_LINE.fullmatch(line))


def _split(text: Text) -> tuple[list[tuple[int, str]], list[tuple[int, str]]]:
    """Return the lines of free text and the atoms' lines, each with its number."""
    start, count = 0, 0
    comment: tuple[int, str] | None = None
    rows: list[tuple[int, str]] = []
    for number, line in text.lines():
        content = re.split("[#!]", line, maxsplit=1)[0].rstrip()
        content = content.replace("*^", "e")  # QM9 has Mathematica's exponents.
        if not start and not rows and content.isdigit():
            start, count = number, text.integer(number, content, "the number of atoms")
        elif start and number == start + 1:
            comment = (number, line)
        elif content.isdigit() and len(rows) >= count:
            raise text.error(number, "a second geometry starts here; keep only one in the file")
        elif content:
            rows.append((number, content))
        if max(count, len(rows)) > limits.MAX_BASIS_FUNCTIONS:
            raise text.error(
                number, f"the molecule is past the limit of {limits.MAX_BASIS_FUNCTIONS} atoms"
            )
    if comment and len(rows) == count - 1 and _is_atom(comment[1]):
        return [], [comment, *rows]  # The comment line was left out.
    comments = [comment] if comment else []
    if count and not any(_is_atom(line) for _, line in rows[count:]):
        # Data sets such as QM9 list other properties below the atoms.
        comments, rows = comments + rows[count:], rows[:count]
    if start and len(rows) != count:
        raise text.error(start, f"this line promises {count} atoms, but {len(rows)} follow")
    if not rows:
        raise text.error(start or 1, "the file lists no atoms")
    return comments, rows


def _check_comment(text: Text, number: int, comment: str, options: dict[str, object]) -> None:
    words = " ".join(comment.lower().split())
    if re.search(r'\bpbc="[tf ]*t', words) or ("lattice=" in words and "pbc=" not in words):
        raise text.error(number, "periodic systems are not supported; give a molecule")
    if re.search(r"\bproperties=(?!\"?species:s:1:pos:r:3)", words):
        raise text.error(number, "the first columns must be the element, x, y and z")
    for option, pattern in _HINTS.items():
        hint = re.search(pattern, words)
        if hint and options[option] is None:
            raise text.error(
                number,
                f"the comment says {quote(hint[0])}, but comments are not applied; "
                f"state the {option} with --{option} ({option}= in Python)",
            )


def _parse_atom(text: Text, number: int, line: str) -> tuple[int, list[float]]:
    fields = line.split()
    if "," in fields[0]:
        fields = line.replace(",", " ").split()
        if len(fields) > 4:
            raise text.error(number, f"expected an element and three numbers in {quote(line)}")
    if len(fields) < 4:
        raise text.error(
            number, f"the line is cut short: expected an element, x, y and z, not {quote(line)}"
        )
    symbol = fields[0].upper()
    numbered = _NUMBERED_SYMBOL.fullmatch(symbol)
    z = _ATOMIC_NUMBERS.get(numbered[1] if numbered else symbol)
    if z is None:
        raise text.error(number, f"unknown element {quote(fields[0])}")
    if len(fields) == 5 and fields[1] in (str(z), f"{z}.", f"{z}.0"):
        raise text.error(
            number, "the second column may be x or the nuclear charge; keep the element, x, y and z"
        )
    return z, [text.real(number, field, "a coordinate") for field in fields[1:4]]
