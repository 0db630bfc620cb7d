"""Built-in models by name, such as ``hubbard:4x4,u=8,periodic``."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from math import prod
from typing import Any

from qiskit_nature.second_q.operators import FermionicOp

from qiskit_rsd import models
from qiskit_rsd.io.text import FieldError, parse_real, quote
from qiskit_rsd.runtime import limits


@dataclass(frozen=True)
class _Model:
    build: Callable[..., FermionicOp]
    example: str
    options: tuple[str, ...]
    modes_per_site: int = 1


_MODELS = {
    "chain": _Model(models.chain, "20", ("range", "t", "periodic")),
    "all-to-all": _Model(models.all_to_all, "12", ("t",)),
    "hopping": _Model(models.hopping, "8x8", ("t", "periodic")),
    "hubbard": _Model(models.hubbard, "4x4", ("t", "u", "periodic"), modes_per_site=2),
}
_SIZE = re.compile(r"0*[1-9]\d{,17}", re.ASCII)

MODEL_EXAMPLES = ", ".join(f"{name}:{model.example}" for name, model in _MODELS.items())


def names_a_model(source: str) -> bool:
    """Tell whether ``source`` starts with the name of a model."""
    return _name(source) in _MODELS


def build_model(source: str) -> FermionicOp:
    """Build the model that ``source`` names."""
    name = _name(source)
    model = _MODELS[name]
    shape, *settings = (part.strip() for part in source.lower().partition(":")[2].split(","))
    try:
        sides = [side.strip() for side in re.split("[x\N{MULTIPLICATION SIGN}]", shape)]
        if len(sides) != model.example.count("x") + 1 or not all(map(_SIZE.fullmatch, sides)):
            raise FieldError(f"give a size of at least 1, as in {name}:{model.example}")
        sizes = [int(side) for side in sides]
        options = _parse_options(model, settings)
        modes = model.modes_per_site * prod(sizes)
        if modes > limits.MAX_MODES:
            raise FieldError(f"{modes} modes are past the limit of {limits.MAX_MODES}")
        reach = modes if name == "all-to-all" else options.get("hopping_range", 1)
        if modes * min(2 * reach, modes - 1) > limits.MAX_TERMS:
            raise FieldError(f"the model is past the limit of {limits.MAX_TERMS:,} terms")
    except FieldError as error:
        raise ValueError(f"{source}: {error}") from None
    return model.build(*sizes, **options)


def _name(source: str) -> str:
    return source.partition(":")[0].strip().lower().replace("_", "-")


def _parse_options(model: _Model, settings: list[str]) -> dict[str, Any]:
    options: dict[str, Any] = {}
    for count, setting in enumerate(settings, 1):
        key, equals, value = (part.strip() for part in setting.partition("="))
        if key not in model.options:
            known = ", ".join(model.options)
            raise FieldError(f"unknown setting {quote(key)}; this model takes {known}")
        if key == "periodic":
            if equals:
                raise FieldError("periodic takes no value; leave it out for open boundaries")
            options[key] = True
        elif key == "range":
            if not _SIZE.fullmatch(value):
                raise FieldError(f"range must be a whole number of at least 1, not {quote(value)}")
            options["hopping_range"] = int(value)
        else:
            options[key] = parse_real(value, key)
        if len(options) < count:
            raise FieldError(f"{key} is set twice")
    return options
