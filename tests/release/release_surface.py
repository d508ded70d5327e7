"""The public surface as plain data. A `surface.json` is what this printed at a release."""

import dataclasses
import enum
import importlib
import inspect
import json

MODULES = (
    "pajapy",
    "pajapy.batch",
    "pajapy.learn",
    "pajapy.nonconvex",
    "pajapy.selection",
    "cblib_reader",
)


def surface():
    modules = map(importlib.import_module, MODULES)
    return {
        f"{module.__name__}.{name}": describe(getattr(module, name))
        for module in modules
        for name in module.__all__
    }


def describe(thing):
    if inspect.isclass(thing):
        return _class(thing)
    return {"arguments": _arguments(thing)} if callable(thing) else {"values": list(thing)}


def _class(cls):
    bases = [base.__name__ for base in cls.__mro__ if base.__module__ == "builtins"]
    if issubclass(cls, enum.Enum):
        return {"bases": bases, "values": [f"{item.name}={item.value}" for item in cls]}
    if issubclass(cls, Exception):
        return {"bases": bases}
    names = [name for name in dir(cls) if not name.startswith("_")]
    fields = dataclasses.fields(cls) if dataclasses.is_dataclass(cls) else ()
    methods = [name for name in names if inspect.isroutine(getattr(cls, name))]
    # Only `train` and `load` make a Model: its arguments are of private types.
    return {
        "bases": bases,
        "arguments": [] if cls.__name__ == "Model" else _arguments(cls),
        "attributes": sorted({*names, *(f.name for f in fields if not f.name.startswith("_"))}),
        "methods": {name: _arguments(getattr(cls, name)) for name in methods},
    }


def _arguments(function):
    """Each as "KIND name=default"."""
    return [
        f"{p.kind.name} {p.name}" + ("" if p.default is p.empty else f"={p.default!r}")
        for p in inspect.signature(function).parameters.values()
        if not p.name.startswith("_")
    ]


if __name__ == "__main__":
    print(json.dumps(surface(), indent=1))
