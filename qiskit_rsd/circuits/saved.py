"""What ``CompiledCircuit.save`` writes. ``docs/reference/saved-format.md`` describes it."""

import json
import os
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from qiskit.exceptions import QiskitError

from qiskit_rsd.circuits import plain_data
from qiskit_rsd.circuits.dynamics.recipe import TrotterRecipe
from qiskit_rsd.fermion import saved
from qiskit_rsd.fermion.mapper import RSDMapper, mapping_of
from qiskit_rsd.runtime.atomic import write_atomically

FORMAT = "qiskit-rsd circuit"
VERSION = 1
_BAD_DATA = (
    TypeError,
    ValueError,
    IndexError,
    ArithmeticError,
    AttributeError,
    RuntimeError,
    QiskitError,
)
_LIMIT = f"past the limit of {saved.MAX_FILE_BYTES >> 30} GiB for a saved circuit"

Loaded = TypeVar("Loaded")


class _Field(NamedTuple):
    write: Callable[[Any], Any]
    read: Callable[[Any], Any]


def _each(function: Callable[[Any], Any]) -> Callable[[Any], list[Any]]:
    return lambda values: [function(value) for value in values]


_FIELDS = {
    "circuit": _Field(plain_data.write_circuit, plain_data.read_circuit),
    "mapper": _Field(
        lambda mapper: saved.to_plain_data(mapping_of(mapper)),
        lambda entry: RSDMapper(saved.from_plain_data(entry)),
    ),
    "layout": _Field(_each(int), _each(int)),
    "operator": _Field(plain_data.write_operator, plain_data.read_operator),
    "excitations": _Field(_each(_each(_each(int))), _each(lambda pair: tuple(map(tuple, pair)))),
    "generators": _Field(_each(plain_data.write_generator), _each(plain_data.read_generator)),
    "angles": _Field(_each(plain_data.write_value), _each(float)),
    "error": _Field(plain_data.write_value, float),
    "_trotter": _Field(TrotterRecipe.to_plain_data, TrotterRecipe.from_plain_data),
}


def to_plain_data(fields: dict[str, Any]) -> dict[str, Any]:
    """Write those fields of a ``CompiledCircuit`` that are given."""
    written = {
        name.lstrip("_"): None if fields[name] is None else field.write(fields[name])
        for name, field in _FIELDS.items()
        if name in fields
    }
    return {"format": FORMAT, "version": VERSION, **written}


def from_plain_data(content: dict[str, Any]) -> dict[str, Any]:
    """Give the fields that ``to_plain_data`` wrote, in this release or an earlier one."""
    saved.check_version(content["version"], VERSION, "the compiled circuit")
    return {
        name: None if content[key] is None else field.read(content[key])
        for name, field in _FIELDS.items()
        if (key := name.lstrip("_")) in content
    }


def to_pickled_state(attributes: dict[str, Any]) -> dict[str, Any]:
    """Write what data can hold. The rest stays an object, as does the mapper, of whatever class."""
    content, objects = to_plain_data({}), dict(attributes)
    for name in [name for name in _FIELDS if name != "mapper"]:
        with suppress(ValueError):
            content |= to_plain_data({name: attributes[name]})
            del objects[name]
    return {**objects, "_saved": content}


def save_fields(fields: dict[str, Any], path: str | os.PathLike[str]) -> None:
    """Write the file whole, or leave what was there."""
    content = to_plain_data(fields)
    text = json.dumps({**content, "sha256": saved.checksum(content)}, separators=(",", ":"))
    if len(text) >= saved.MAX_FILE_BYTES:
        raise ValueError(f"the file would be {_LIMIT}; save fewer steps, and use with_steps")
    write_atomically(path, f"{text}\n".encode())


def load_fields(path: str | os.PathLike[str], build: Callable[..., Loaded]) -> Loaded:
    """Read a file, and pass its fields to ``build``. Its checksum must match first."""
    content = _read_json(path)
    saved.check_version(content.get("version"), VERSION, path)
    try:
        if content.pop("sha256") != saved.checksum(content):
            raise ValueError("its checksum does not match, so it was changed after it was saved")
        if missing := [name for name in _FIELDS if name.lstrip("_") not in content]:
            raise KeyError(missing[0])
        return build(**from_plain_data(content))
    except KeyError as error:
        raise ValueError(f"{path} is damaged: {error} is missing or unknown") from None
    except _BAD_DATA as error:
        raise ValueError(f"{path} is damaged: {error}") from None


def _read_json(path: str | os.PathLike[str]) -> dict[str, Any]:
    if Path(path).stat().st_size > saved.MAX_FILE_BYTES:
        raise ValueError(f"{path} is {_LIMIT}")
    text, foreign = (
        Path(path).read_bytes(),
        f"{path} is not a circuit saved by CompiledCircuit.save",
    )
    try:
        content = json.loads(text)
    except (ValueError, RecursionError) as error:
        if text.strip() and not text.lstrip().startswith(b"{"):
            raise ValueError(f"{foreign}, which writes JSON") from None
        raise ValueError(f"{path} is not valid JSON, and may be truncated: {error}") from None
    kind = content.get("format") if isinstance(content, dict) else None
    if kind != FORMAT:
        way_out = "; it is a mapping, which RSDMapper.load reads" if kind == saved.FORMAT else ""
        raise ValueError(foreign + way_out)
    return content
