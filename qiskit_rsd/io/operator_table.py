"""Operators as spreadsheets and data frames save them: a row of column names, and a term a row."""

import csv
import io
import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

from qiskit_rsd.io.text import FieldError, Text, quote

DELIMITERS = "\t;|,"

_BEFORE_COMMENT = re.compile(r'((?:[^"#]|"[^"]*")*)#')
_SAMPLE_ROWS = 100
_LABEL_CELL = re.compile(r"\[.*\]|(?:[IXYZ][IXYZ\d_ ]*|[-+]_\d[-+\d_ ]*|[\d ]*\d\^[\d^ ]*)", re.I)


def _names(words: str) -> re.Pattern[str]:
    return re.compile(rf"(?<![a-z])(?:{words})s?(?![a-z])", re.IGNORECASE)


# The coefficient's column is the one that fits the earliest of these.
_COEFFICIENT_NAMES = (
    _names("real|re"),
    re.compile(r"[ck]oef", re.IGNORECASE),
    _names("value|amplitude"),
    _names("weight"),
)
_IMAGINARY_NAME = _names("imag|imaginary|im")
_LABEL_NAME = _names("label|pauli|string|operator|op|term|word")
_REMARK_NAME = _names("index|idx|id|no|row|unnamed|name|note|comment|remark|description")
_MEANINGFUL_NAME = _names("sign|phase|scale|factor|multiplier|qubit|wire|mode|site|indices")


@dataclass(frozen=True)
class Header:
    """A table's row of column names, with its line number."""

    line: int
    delimiter: str
    names: list[str]


def as_header(number: int, line: str, delimiters: str) -> Header | None:
    """Read an untrimmed line as column names, if one of them is a coefficient's."""
    for delimiter in delimiters:
        names = [name.strip() for name in next(csv.reader([line], delimiter=delimiter), [])]
        if sum(map(bool, names)) > 1 and any(p.search(line) for p in _COEFFICIENT_NAMES):
            return Header(number, delimiter, names)
    return None


def is_table_row(line: str) -> bool:
    """Tell whether a line has a label in one cell and a number in another."""
    cells = [cell.strip(' "') for cell in re.split(f"[{DELIMITERS}]", line)]
    has_number = any(re.match(r"[-+(. ]*\d[^A-Za-z ]*(?:[deij]\S*)?$", c, re.I) for c in cells)
    return has_number and any(map(_LABEL_CELL.fullmatch, cells))


class Table:
    """The rows below a header, and the columns that hold the terms."""

    def __init__(self, text: Text, header: Header) -> None:
        self._text, self._header = text, header
        try:
            self._choose_columns()
        except FieldError as error:
            raise text.error(header.line, str(error)) from None

    def rows(self) -> Iterator[tuple[int, list[str]]]:
        """Yield the trimmed cells of each row that is not empty, with its line number."""
        lines = map(without_comment, io.StringIO(self._text.content))
        reader = csv.reader(
            islice(lines, self._header.line, None),
            delimiter=self._header.delimiter,
            skipinitialspace=True,
        )
        number = self._header.line + 1
        try:
            for row in reader:
                # An unclosed quote would swallow the terms below it.
                if any(map(is_table_row, "".join(row).split("\n")[1:])):
                    raise csv.Error("a quote is not closed")
                if any(cells := [cell.strip() for cell in row]):
                    yield number, cells
                number = self._header.line + reader.line_num + 1
        except csv.Error as error:
            raise self._text.error(number, f"the row is damaged ({error})") from None

    def term(self, cells: list[str]) -> tuple[str, list[str]]:
        """Give a row's label, and its coefficient or that one's real and imaginary parts."""
        names = self._header.names
        for column, cell in enumerate(cells):
            if cell and column and not (column < len(names) and names[column]):
                raise FieldError(
                    f"{quote(cell)} is in a column with no name; name the column or, if this is a "
                    "decimal comma, write decimals with a point"
                )
        cells = cells + [""] * (len(names) - len(cells))
        if cells[self._label].lower() in ("", "total", "sum"):
            raise FieldError(
                "the row has no label; write [] for a constant, and remove rows of totals or units"
            )
        return cells[self._label].strip("[]'"), [cells[column] for column in self._parts]

    def _choose_columns(self) -> None:
        names = self._header.names
        imaginary = self._named(_IMAGINARY_NAME)
        fits = ([c for c in self._named(p) if c not in imaginary] for p in _COEFFICIENT_NAMES)
        real = next(filter(None, fits), [])
        self._parts = [self._only(real, "the coefficients")]
        if imaginary:
            self._parts.append(self._only(imaginary, "the imaginary parts"))

        others = [column for column in range(len(names)) if column not in self._parts]
        labels = {
            column
            for _, cells in islice(self.rows(), _SAMPLE_ROWS)
            for column, cell in enumerate(cells)
            if column in others and _LABEL_CELL.fullmatch(cell.strip("'"))
        } or {column for column in others if names[column]}
        named = labels.intersection(self._named(_LABEL_NAME))
        self._label = self._only(sorted(named or labels), "the labels")

        ignored = [names[column] for column in others if column != self._label and names[column]]
        for name in ignored:
            if _MEANINGFUL_NAME.search(name):
                raise FieldError(
                    f"the column {quote(name)} may change what the terms mean; work it into the "
                    "labels and coefficients, or remove it"
                )
        if unknown := [quote(name) for name in ignored if not _REMARK_NAME.search(name)]:
            self._text.warn(f"has columns that are ignored: {', '.join(unknown)}")

    def _named(self, pattern: re.Pattern[str]) -> list[int]:
        return [column for column, name in enumerate(self._header.names) if pattern.search(name)]

    def _only(self, columns: list[int], role: str) -> int:
        if not columns:
            raise FieldError(f"no column holds {role}; name them 'label' and 'coefficient'")
        if len(columns) > 1:
            names = " and ".join(quote(self._header.names[column]) for column in columns)
            raise FieldError(f"the columns {names} may each hold {role}; keep one")
        return columns[0]


def without_comment(line: str) -> str:
    """Cut a line at a ``#`` that is not within quotes."""
    before = _BEFORE_COMMENT.match(line) if "#" in line else None
    return before[1] if before else line


class DecimalMarks:
    """Reads decimal commas, unless they might separate thousands."""

    def __init__(self) -> None:
        self._marks: set[str] = set()
        self._is_certain = False
        self._first_comma: tuple[int, str] | None = None

    def with_point(self, number: int, field: str) -> str:
        """Rewrite a coefficient whose commas separate no columns."""
        self._marks.update(mark for mark in ".," if mark in field)
        if len(self._marks) > 1 or re.search(r",\d+,", field):
            raise FieldError(
                f"with {quote(field)}, the numbers mix decimal marks or separate thousands; "
                "write decimals with a point, and no other separator"
            )
        if "," in field:
            self._first_comma = self._first_comma or (number, field)
            self._is_certain |= not re.fullmatch(r"[-+ ]*[1-9]\d{0,2},\d{3}", field)
        return field.replace(",", ".")

    def doubt(self) -> tuple[int, str] | None:
        """Give the line and the message, unless some number shows that commas are decimal."""
        if self._is_certain or not self._first_comma:
            return None
        number, field = self._first_comma
        return number, (
            f"{quote(field)} is ambiguous: its comma may be a decimal comma or separate thousands; "
            f"write {field.replace(',', '.')} or {field.replace(',', '')}"
        )
