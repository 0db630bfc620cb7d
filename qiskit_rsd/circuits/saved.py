"""What ``CompiledCircuit.save`` writes. ``docs/reference/saved-format.md`` describes it."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple

from qiskit_rsd.circuits import plain_data
from qiskit_rsd.circuits.recipe import TrotterRecipe
from qiskit_rsd.fermion import saved
from qiskit_rsd.fermion.mapper import RSDMapper, mapping_of

FORMAT = "qiskit-rsd circuit"
VERSION = 1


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
    "layout": _Field(_each(int), list),
    "operator": _Field(plain_data.write_operator, plain_data.read_operator),
    "excitations": _Field(_each(_each(_each(int))), _each(lambda pair: tuple(map(tuple, pair)))),
    "generators": _Field(_each(plain_data.write_generator), _each(plain_data.read_generator)),
    "angles": _Field(_each(float), list),
    "error": _Field(float, float),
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
