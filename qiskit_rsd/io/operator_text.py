"""Operators as text: one term a line, or as OpenFermion and Qiskit Nature print them."""

import re
from collections.abc import Iterator

from qiskit.quantum_info import SparsePauliOp
from qiskit_nature.second_q.operators import FermionicOp

from qiskit_rsd.io.terms import TermSum, accounting_doubt, parse_coefficient
from qiskit_rsd.io.text import FieldError, Text, quote

_TITLES = {"FermionOperator:": True, "Fermionic Operator": True, "QubitOperator:": False}
_NATURE_SIZES = re.compile(r"number spin orbitals=(\d{1,18}|None), number terms=(\d{1,18})")
_COLUMN_NAMES = re.compile(r"(?=.*coef)[a-z_ \t,;\"]{,60}", re.IGNORECASE)
_BRACKETED_TERM = re.compile(r"([^\[\]]*)\[([^\[\]]*)\]")
_FACTOR = r"(?:[-+]_\d+|(?:[IXYZ]_?\d+)+|[IXYZ]+)"
_LABEL = re.compile(rf"(?<![\w.]){_FACTOR}(?:\s+{_FACTOR})*(?![\w.])", re.IGNORECASE)
_PUNCTUATION = " \t,;:*\"'"
_COLUMN_BREAK = re.compile(r"[,;:\t]|\"\"|''")
_TAB_AT_AN_END = re.compile(r"^ *\t|\t *(?:#[A-Z].*)?$", re.MULTILINE)  # Or before #N/A.
_EMPTY_COLUMN = (
    "the coefficient column is empty; give every term a coefficient, or remove the separator to "
    "count each term once"
)


def parse_operator_text(text: Text) -> FermionicOp | SparsePauliOp:
    """Parse a fermionic or qubit operator."""
    parser = _Parser()
    number = 1
    tabbed = _lines_with_an_outer_tab(text)
    try:
        for number, line in text.lines(comments="#"):
            parser.read(number, line, outer_tab=number in tabbed)
        operator = parser.finish()
    except FieldError as error:
        raise text.error(number, str(error)) from None
    if doubt := parser.signs.doubt():
        raise text.error(*doubt)
    return operator


def _lines_with_an_outer_tab(text: Text) -> set[int]:
    """Find what trimming hides: the empty first or last column of a tab-separated file."""
    numbers, number, position = set(), 1, 0
    for tab in _TAB_AT_AN_END.finditer(text.content):
        number += text.content.count("\n", position, tab.start())
        position = tab.start()
        numbers.add(number)
    return numbers


def format_operator_text(terms: list[tuple[str, complex]]) -> str:
    """Write one Pauli term a line, with every digit of its coefficient."""
    lines = (f"{value if value.imag else value.real!r} {label}\n" for label, value in terms)
    return "# Qubit 0 is the rightmost letter.\n" + "".join(lines)


class _Signs:
    """Tells the parentheses of a formula from those that a spreadsheet writes for a minus."""

    def __init__(self) -> None:
        self._first_doubt: tuple[int, str] | None = None
        self._has_minus = self._has_bare_number = False
        self._only_formulas = True

    def see(self, number: int, coefficient: str, *, in_column: bool, in_formula: bool) -> None:
        if doubt := accounting_doubt(coefficient):
            if in_column:
                raise FieldError(doubt)
            self._first_doubt = self._first_doubt or (number, doubt)
            self._only_formulas &= in_formula
        else:
            self._has_minus |= coefficient.lstrip("+( ").startswith("-")
            self._has_bare_number |= coefficient.lstrip("+ ")[:1].isdigit()

    def doubt(self) -> tuple[int, str] | None:
        """Give the line and the message, unless the rest of the file settles the matter."""
        if self._has_minus or (self._only_formulas and not self._has_bare_number):
            return None
        return self._first_doubt


class _Parser:
    def __init__(self) -> None:
        self.signs = _Signs()
        self._sum = TermSum()
        self._promised_terms: int | None = None
        self._open_sign = ""
        self._is_table = False
        self._has_coefficients: bool | None = None

    def read(self, number: int, line: str, *, outer_tab: bool) -> None:
        if not line.strip(_PUNCTUATION) or (not self._sum.count and self._read_header(line)):
            return
        bracketed = "[" in line
        in_column = self._is_table or bool(_COLUMN_BREAK.search(_LABEL.sub("", line)))
        terms = self._bracketed_terms(line) if bracketed else [self._plain_term(line)]
        for label, coefficient in terms:
            self.signs.see(
                number, coefficient, in_column=in_column, in_formula=bracketed or "*" in line
            )
            if not coefficient.strip("+- "):
                if in_column or (outer_tab and not coefficient):
                    raise FieldError(_EMPTY_COLUMN)
                coefficient += "1"
            self._sum.add(label, parse_coefficient(coefficient))

    def finish(self) -> FermionicOp | SparsePauliOp:
        if self._open_sign:
            raise FieldError(f"the file ends with {self._open_sign!r}; it looks cut short")
        if self._promised_terms not in (None, self._sum.count):
            raise FieldError(
                f"the header promises {self._promised_terms} terms, but {self._sum.count} follow"
            )
        return self._sum.operator()

    def _read_header(self, line: str) -> bool:
        if line.startswith("SparsePauliOp("):
            raise FieldError(
                "a printed SparsePauliOp has rounded coefficients; save it with "
                "json.dump([[label, str(c)] for label, c in operator.to_list()], file)"
            )
        if line in _TITLES:
            self._sum.declare(fermionic=_TITLES[line])
        elif sizes := _NATURE_SIZES.fullmatch(line):
            self._sum.declare(fermionic=True, width=None if sizes[1] == "None" else int(sizes[1]))
            self._promised_terms = int(sizes[2])
        elif _COLUMN_NAMES.fullmatch(line):
            self._is_table = self._has_coefficients = True
        else:
            return False
        return True

    def _bracketed_terms(self, line: str) -> Iterator[tuple[str, str]]:
        position = 0
        while term := _BRACKETED_TERM.match(line, position):
            yield term[2], self._open_sign + term[1].strip(" \t*")
            position, self._open_sign = term.end(), ""
        self._open_sign = line[position:].strip()
        if self._open_sign not in ("", "+", "-"):
            raise FieldError(
                f"{quote(self._open_sign)} is cut short, or is no term such as '0.5 [0^ 1]'"
            )

    def _plain_term(self, line: str) -> tuple[str, str]:
        label = _LABEL.search(line)
        if not label and self._promised_terms is not None:
            return "", line  # Nature prints the identity as a bare number.
        if not label or self._open_sign:
            raise FieldError(
                f"{quote(line)} is cut short, or is no term such as '0.5 +_0 -_1', '0.5 [0^ 1]' "
                "or '0.5 XIZ'; a constant is written '0.5 []'"
            )
        before, after = line[: label.start()].rstrip(), line[label.end() :].lstrip()
        if before.endswith("(") and after.startswith(")"):
            before, after = before[:-1], after[1:]
        before, after = before.strip(_PUNCTUATION), after.strip(_PUNCTUATION)
        if before and after:
            raise FieldError(f"expected one coefficient and one label, but found {quote(line)}")
        coefficient = before or after
        has_coefficient = bool(coefficient.strip("+-"))
        if self._has_coefficients not in (None, has_coefficient) or after in ("+", "-"):
            cause = "" if has_coefficient else ", whose coefficient is empty"
            raise FieldError(f"give every term a coefficient, or none; found {quote(line)}{cause}")
        self._has_coefficients = has_coefficient
        return label[0], coefficient
