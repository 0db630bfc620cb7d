"""Operators as JSON: labels with their coefficients, in an object or a list of pairs."""

import json
from collections import Counter
from typing import Any

from qiskit.quantum_info import SparsePauliOp
from qiskit_nature.second_q.operators import FermionicOp

from qiskit_rsd.io.terms import TermSum, accounting_doubt, parse_coefficient
from qiskit_rsd.io.text import FieldError, Text, quote
from qiskit_rsd.runtime import limits

_SIZE_KEYS = {"num_modes": True, "num_spin_orbitals": True, "num_qubits": False}


class _Number(str):
    """A JSON number as it was written, so that one parser judges all numbers."""


def parse_operator_json(text: Text) -> FermionicOp | SparsePauliOp:
    """Parse a fermionic or qubit operator."""
    document = _load(text)
    total = TermSum()
    if isinstance(document, dict) and "terms" in document:
        _declare_size(text, document, total)
        document = document["terms"]
    if not isinstance(document, dict | list):
        raise text.error(_line_of(text, "terms"), '"terms" must be a list or an object')

    terms = list(document.items()) if isinstance(document, dict) else document
    for index, term in enumerate(terms):
        try:
            if not _is_pair(term):
                raise FieldError('expected a label and a coefficient, as in ["XIZ", 0.5]')
            total.add(term[0], _coefficient(term[1]))
        except FieldError as error:
            line = _line_of(text, *(pair[0] for pair in terms[: index + 1] if _is_pair(pair)))
            raise text.error(line, f"term {index + 1}: {error}") from None
    try:
        return total.operator()
    except FieldError as error:
        raise text.error(1, str(error)) from None


def format_operator_json(terms: list[tuple[str, complex]]) -> str:
    """Write Pauli terms, one a line. A complex coefficient is ``[real, imaginary]``."""
    rows = ",\n".join(
        json.dumps([label, [value.real, value.imag] if value.imag else value.real])
        for label, value in terms
    )
    return f'{{"num_qubits": {len(terms[0][0])}, "terms": [\n{rows}\n]}}\n'


def _load(text: Text) -> Any:
    def build_object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        members = dict(pairs)
        if len(members) < len(pairs):
            key = Counter(key for key, _ in pairs).most_common(1)[0][0]
            raise text.error(
                _line_of(text, key, key),
                f"the key {quote(key)} appears twice; keep one, or list pairs to have them added",
            )
        return members

    # A term has at most three commas and two brackets, and parsing allocates for each of them.
    if sum(map(text.content.count, ",[{")) > 5 * limits.MAX_TERMS + 100:
        raise text.error(None, f"the operator is past the limit of {limits.MAX_TERMS:,} terms")
    try:
        return json.loads(
            text.content,
            object_pairs_hook=build_object,
            parse_int=_Number,
            parse_float=_Number,
            parse_constant=_Number,
        )
    except json.JSONDecodeError as error:
        cut_short = error.pos >= len(text.content.rstrip()) or "Unterminated" in error.msg
        cause = "the JSON is cut short" if cut_short else f"invalid JSON at column {error.colno}"
        raise text.error(error.lineno, f"{cause} ({error.msg.removesuffix(' at')})") from None
    except RecursionError:
        raise text.error(1, "the JSON is nested too deeply to be an operator") from None


def _declare_size(text: Text, document: dict[str, Any], total: TermSum) -> None:
    keys = [key for key in _SIZE_KEYS if document.get(key) is not None]
    if not keys:
        return
    line = _line_of(text, keys[-1])
    if len(keys) > 1:
        raise text.error(line, f"give only one of {' and '.join(keys)}")
    width = text.integer(line, str(document[keys[0]]).removesuffix(".0"), keys[0])
    try:
        total.declare(fermionic=_SIZE_KEYS[keys[0]], width=width)
    except FieldError as error:
        raise text.error(line, str(error)) from None


def _is_pair(term: Any) -> bool:
    return isinstance(term, list | tuple) and len(term) == 2 and type(term[0]) is str


def _coefficient(value: Any) -> complex:
    if isinstance(value, dict) and value.keys() == {"real", "imag"}:
        value = [value["real"], value["imag"]]
    if isinstance(value, str):
        if doubt := accounting_doubt(value):
            raise FieldError(doubt)
        return parse_coefficient(value)
    if isinstance(value, list) and [type(part) for part in value] == [_Number, _Number]:
        return parse_coefficient(value[0]) + 1j * parse_coefficient(value[1])
    raise FieldError('the coefficient must be a number, [real, imaginary] or a string like "1+2j"')


def _line_of(text: Text, *strings: str) -> int:
    """Find the last of some strings that stand in this order, as ``json`` keeps no positions."""
    position = 0
    for string in strings:
        found = text.content.find(f'"{string}"', position)
        if found < 0:  # It was written with escapes.
            break
        position = found + len(string) + 2
    return text.line_at(position)
