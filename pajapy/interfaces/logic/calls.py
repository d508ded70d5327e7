"""The rows of a helper remember its call, so that a conflict can show what the user wrote."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

_CALL = "_pajapy_call"
_LONGEST = 3  # A longer list of arguments is cut.


@dataclass(frozen=True, eq=False)
class Call:
    """The variables with the ids in `own` were made by it."""

    name: str
    args: tuple[Any, ...]
    own: range
    rows: list[Any] = field(repr=False)

    def __str__(self) -> str:
        return f"{self.name}({', '.join(map(_text, self.args))})"

    def parameters(self) -> list[Any]:
        nodes = (node for node in _leaves(self.args) if hasattr(node, "parameters"))
        return list({p.id: p for node in nodes for p in node.parameters()}.values())


def call_of(constraint: Any) -> Call | None:
    return vars(constraint).get(_CALL)


def remembered(name: str, args: tuple[Any, ...], first_id: int, rows: list[Any]) -> list[Any]:
    from cvxpy.lin_ops.lin_utils import get_id

    written = tuple(_as_written(arg) for arg in args)
    call = Call(name, written, range(first_id, get_id()), rows[:])
    for row in rows:
        if call_of(row) is None:
            setattr(row, _CALL, call)
    return rows


def _as_written(arg: Any) -> Any:
    """The rows of an inner call give way to that call."""
    if not isinstance(arg, list | tuple):
        return arg
    items = [call_of(i) or i if hasattr(i, "constr_id") else _as_written(i) for i in arg]
    items = list({id(item): item for item in items}.values())
    return items[0] if len(items) == 1 and isinstance(items[0], Call) else items


def _leaves(args: Any) -> Iterator[Any]:
    for arg in args:
        yield from _leaves(arg) if isinstance(arg, list | tuple) else [arg]


def _text(arg: Any) -> str:
    if not isinstance(arg, list):
        return str(arg)
    return f"[{', '.join([*map(_text, arg[:_LONGEST]), *['...'] * (len(arg) > _LONGEST)])}]"
