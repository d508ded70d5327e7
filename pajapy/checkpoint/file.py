"""A checkpoint's file: a NumPy archive of plain arrays, with a header in JSON."""

from __future__ import annotations

import json
import os
import zipfile
from typing import Any

import numpy as np

from cblib_reader.atomic import atomic_write
from pajapy.checkpoint.contents import Checkpoint, Frontier
from pajapy.search.subtrees import Subtrees

FORMAT, VERSION = "pajapy search checkpoint", 1
_NODE_ARRAYS = Subtrees._fields[:-1]
Path = str | os.PathLike[str]


class CheckpointError(ValueError):
    """A checkpoint is damaged, or is of another model."""


def write_checkpoint(path: Path, checkpoint: Checkpoint) -> None:
    header: dict[str, Any] = {"format": FORMAT, "version": VERSION, "problem": checkpoint.problem}
    arrays: dict[str, Any] = {"dual_bounds": [checkpoint.bound, checkpoint.certified_bound]}
    if checkpoint.x is not None:
        arrays["x"] = checkpoint.x
    if (frontier := checkpoint.frontier) is not None:
        header |= {"model": frontier.model, "method": frontier.method}
        arrays |= dict(zip(_NODE_ARRAYS, frontier.nodes))
        arrays |= {
            "aside": frontier.aside,
            "box": frontier.box,
            "pseudocosts": frontier.pseudocosts,
        }
        arrays["tree"] = [frontier.ceiling, frontier.closed, frontier.work]
    header["arrays"] = sorted(arrays)
    with atomic_write(path) as file:
        np.savez(file, header=np.frombuffer(json.dumps(header).encode(), np.uint8), **arrays)


def read_checkpoint(path: Path) -> Checkpoint:
    """Raises `CheckpointError`, which names the file and the cause."""
    with open(path, "rb") as file:
        try:
            arrays = _arrays(file)
            header = json.loads(arrays.pop("header").tobytes())
            if header["format"] != FORMAT:
                raise ValueError(f"its format is {header['format']!r}")
            if header["version"] == VERSION:
                return _checkpoint(header, arrays)
        except Exception as error:
            cause = f"{error} is missing" if isinstance(error, KeyError) else error
            raise refusal(path, f"it is damaged, or is no search checkpoint ({cause})") from None
    raise refusal(path, f"it has version {header['version']!r}, and this Pajapy reads {VERSION}")


def refusal(path: Path, cause: str) -> CheckpointError:
    advice = "It was left as it is; delete it or name another file to start afresh"
    return CheckpointError(f"cannot resume from {os.fspath(path)}: {cause}. {advice}.")


def _arrays(file: Any) -> dict[str, Any]:
    with zipfile.ZipFile(file) as archive:
        if any(member.compress_type != zipfile.ZIP_STORED for member in archive.infolist()):
            raise ValueError("it is compressed")
        if (name := archive.testzip()) is not None:
            raise ValueError(f"the checksum of {name} is wrong")
    file.seek(0)
    with np.load(file, allow_pickle=False) as stored:
        return dict(stored)


def _checkpoint(header: dict[str, Any], arrays: dict[str, Any]) -> Checkpoint:
    def array(name: str, kind: type, dimensions: int = 1) -> Any:
        found = arrays[name]
        if found.dtype != kind or found.ndim != dimensions or np.isnan(found).any():
            raise ValueError(f"{name} is malformed")
        return np.ascontiguousarray(found)

    if header["arrays"] != sorted(arrays):
        raise ValueError("its arrays are not those that its header lists")
    frontier = None
    if "model" in header:
        kinds = {"bounds": np.float64, "values": np.float64}
        nodes = Subtrees._make([*(array(n, kinds.get(n, np.int32)) for n in _NODE_ARRAYS), []])
        box, pseudocosts = array("box", np.float64, 2), array("pseudocosts", np.float64, 3)
        if len(box) != 2 or pseudocosts.shape != (2, *box.shape) or not _fits(nodes, box.shape[1]):
            raise ValueError("its nodes do not fit each other")
        ceiling, closed, work = array("tree", np.float64).tolist()
        names = str(header["model"]), str(header["method"])
        frontier = Frontier(
            *names, array("aside", np.bool_), box, ceiling, nodes, closed, pseudocosts, work
        )
    bound, certified = array("dual_bounds", np.float64).tolist()
    x = array("x", np.float64) if "x" in arrays else None
    return Checkpoint(str(header["problem"]), x, bound, certified, frontier)


def _fits(nodes: Subtrees, integers: int) -> bool:
    paths = len(nodes.parents)
    return bool(
        nodes.size == len(nodes.depths) == len(nodes.paths)
        and len(nodes.starts) == paths + 1
        and (nodes.starts[0], nodes.starts[-1]) == (0, len(nodes.slots))
        and (np.diff(nodes.starts) >= 0).all()
        and len(nodes.values) == len(nodes.slots)
        and np.isfinite(nodes.values).all()
        and ((nodes.slots >= 0) & (nodes.slots < 2 * integers)).all()
        and ((nodes.paths >= 0) & (nodes.paths < paths)).all()
        and ((nodes.parents >= -1) & (nodes.parents < np.arange(paths))).all()
    )
