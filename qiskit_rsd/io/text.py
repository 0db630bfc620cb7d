"""The one place where a file's bytes become text, and text becomes numbers."""

import codecs
import gzip
import inspect
import io
import os
import re
import warnings
import zlib
from collections.abc import Iterator
from dataclasses import dataclass

from qiskit_rsd.runtime import limits

# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_FOREIGN_FORMATS = {
    b"PK\x03\x04": "a ZIP archive; unpack it first",
    b"BZh9": "compressed with bzip2; decompress it first",
    b"\xfd7zXZ": "compressed with xz; decompress it first",
    b"\x28\xb5\x2f\xfd": "compressed with Zstandard; decompress it first",
    b"\x89HDF": "an HDF5 file; export its integrals as an FCIDUMP",
    b"version https://git-lfs": "a Git LFS pointer; run `git lfs pull` to fetch its content",
}
# What editors, PDFs and web pages put in place of plain characters.
_LOOKALIKES = {
    "\r\n": "\n",
    "\r": "\n",
    "\N{MINUS SIGN}": "-",
    "\N{NO-BREAK SPACE}": " ",
    "\N{ZERO WIDTH SPACE}": "",
    "\N{ZERO WIDTH NO-BREAK SPACE}": "",
}
_LINE = re.compile(r"\S[^\n]*")
# Fortran writes D or Q for E, and drops the letter from a three-digit exponent.
_REAL = re.compile(
    r"([-+]?(?:\d+(?:\.\d*)?|\.\d+))(?:[edq]([-+]?\d+)|(?<=\d{4})([-+]\d{3}))?",
    re.ASCII | re.IGNORECASE,
)
_INTEGER = re.compile(r"[-+]?\d{1,18}", re.ASCII)


class FieldError(Exception):
    """A fault in a number or a label, raised where its line is not known."""


@dataclass(frozen=True)
class Text:
    """A decoded file, with ``\\n`` line ends, that words its errors with its name and a line."""

    name: str
    content: str

    def lines(self, comments: str = "") -> Iterator[tuple[int, str]]:
        """Yield each non-blank line, trimmed, with its number.

        Args:
            comments: The characters that start a comment, which runs to the end of the line.
        """
        number, position = 1, 0
        for match in _LINE.finditer(self.content):
            number += self.content.count("\n", position, match.start())
            position = match.end()
            if position - match.start() > limits.MAX_LINE_LENGTH:
                raise self.error(
                    number, f"the line is longer than {limits.MAX_LINE_LENGTH:,} characters"
                )
            line = match[0]
            for mark in comments:
                line = line.partition(mark)[0]
            if line:
                yield number, line.rstrip()

    def line_at(self, position: int) -> int:
        """Return the number of the line that holds a character."""
        return self.content.count("\n", 0, position) + 1

    def error(self, line: int | None, message: str) -> ValueError:
        """Return the error for a fault in one line or, with ``None``, in the whole file."""
        place = self.name if line is None else f"{self.name}, line {line}"
        return ValueError(f"{place}: {message}")

    def warn(self, message: str) -> None:
        """Warn about the file, from the line of the program that asked to read it."""
        level, frame = 1, inspect.currentframe()
        while frame and frame.f_globals.get("__package__") == __package__:
            level, frame = level + 1, frame.f_back
        warnings.warn(f"{self.name} {message}", stacklevel=level)

    def real(self, line: int, field: str, role: str) -> float:
        """Parse a finite real number on a line."""
        try:
            return parse_real(field, role)
        except FieldError as error:
            raise self.error(line, str(error)) from None

    def integer(self, line: int, field: str, role: str) -> int:
        """Parse a whole number of at most 18 digits."""
        if not _INTEGER.fullmatch(field):
            raise self.error(line, f"{role} must be a whole number, not {quote(field)}")
        return int(field)


def parse_real(field: str, role: str) -> float:
    """Parse a finite real number, in C's or Fortran's notation."""
    match = _REAL.fullmatch(field)
    if not match:
        hint = "; write decimals with a point" if re.search(r"\d,\d", field) else ""
        raise FieldError(f"{role} must be a finite number, not {quote(field)}{hint}")
    value = float(f"{match[1]}e{match[2] or match[3] or 0}")
    if abs(value) > limits.MAX_MAGNITUDE:
        raise FieldError(f"{role} {quote(field)} is past the limit of {limits.MAX_MAGNITUDE:g}")
    return value


def quote(excerpt: str) -> str:
    """Quote part of a file for a message: short, and with control characters escaped."""
    return repr(excerpt if len(excerpt) <= 60 else excerpt[:57] + "...")


def read_text(path: str | os.PathLike[str]) -> Text:
    """Read a plain or gzipped file in UTF-8, UTF-16 or UTF-32.

    Raises:
        OSError: If the file cannot be opened.
        ValueError: If it is empty, binary, damaged or too large.
    """
    name = os.fspath(path)
    with open(path, "rb") as stream:
        too_large = os.fstat(stream.fileno()).st_size > limits.MAX_BYTES
        data = b"" if too_large else _read_to_limit(stream)
    if data.startswith(b"\x1f\x8b") and len(data) <= limits.MAX_BYTES:
        try:
            data = _read_to_limit(gzip.GzipFile(fileobj=io.BytesIO(data)))
        except (OSError, EOFError, zlib.error) as error:
            raise ValueError(
                f"{name}: the gzip data is damaged or cut short ({error}); copy the file again"
            ) from None
    if too_large or len(data) > limits.MAX_BYTES:
        raise ValueError(
            f"{name}: the content is larger than the limit of {limits.MAX_BYTES // 2**20} MiB"
        )
    for signature, description in _FOREIGN_FORMATS.items():
        if data.startswith(signature):
            raise ValueError(f"{name}: the file is {description}")

    # Only comments hold anything but ASCII, so a legacy code page needs no guess: where one of
    # its characters stands in the data, the parser refuses the replacement character.
    content = data.decode(_encoding(data), errors="replace")
    for lookalike, plain in _LOOKALIKES.items():
        content = content.replace(lookalike, plain)
    text = Text(name, content.removesuffix("\x1a"))  # DOS ends a file with Ctrl-Z.
    if not _LINE.search(text.content):
        raise text.error(1, "the file is empty")
    if "\0" in content:
        line = text.line_at(content.index("\0"))
        raise text.error(line, "found binary data where text was expected")
    return text


def _read_to_limit(stream: io.BufferedIOBase) -> bytes:
    """Stop one byte past the limit. A single ``read`` would reserve all of it for any file."""
    chunks, room = [], limits.MAX_BYTES + 1
    while chunk := stream.read(min(room, 2**20)):
        chunks.append(chunk)
        room -= len(chunk)
    return b"".join(chunks)


def _encoding(data: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero half of each ASCII character.
    zeros = [byte == 0 for byte in data[:4]]
    if zeros == [False, True, False, True]:
        return "utf-16-le"
    if zeros == [True, False, True, False]:
        return "utf-16-be"
    return "utf-8"
