"""The model file: a NumPy archive of plain arrays, one of them a JSON header. No pickle."""

from __future__ import annotations

import json
import zipfile
from collections.abc import Sequence
from dataclasses import asdict, dataclass, fields
from os import PathLike
from typing import Any

import numpy as np

from cblib_reader.atomic import atomic_write
from pajapy.learn.network import Network
from pajapy.learn.parametric import ParametricProblem
from pajapy.learn.report import LearnError, Report
from pajapy.learn.strategy import LearnedStrategy

_FORMAT = "pajapy strategies file"
_VERSION = 1


@dataclass(frozen=True, eq=False)
class Contents:
    strategies: Sequence[LearnedStrategy]
    network: Network
    report: Report
    k: int
    warm_k: int


def header_of(kind: str, family: ParametricProblem) -> dict[str, Any]:
    return {"format": kind, "version": _VERSION, "model": family.fingerprint}


def check_header(header: Any, kind: str, family: ParametricProblem, path: object) -> None:
    if not isinstance(header, dict) or header.get("format") != kind:
        raise LearnError(f"{path} is not a {kind}")
    if header.get("version") != _VERSION:
        raise LearnError(
            f"{path} has format version {header.get('version')!r}, and this Pajapy reads version "
            f"{_VERSION}; upgrade Pajapy"
        )
    try:
        difference = mismatch(family, header["model"])
    except (KeyError, TypeError, ValueError):
        raise LearnError(f"{path} is damaged: it does not say which model it is for") from None
    if difference:
        raise LearnError(f"{path} was made for a different model: {difference}")


def mismatch(family: ParametricProblem, fingerprint: dict[str, Any]) -> str | None:
    if fingerprint["structure"] != family.fingerprint["structure"]:
        return "the variables, parameters or constraints differ"
    if not family.matches(fingerprint):
        return "the sizes agree, but the constants or the order of the constraints differ"
    return None


def write(path: str | PathLike[str], family: ParametricProblem, contents: Contents) -> None:
    network, strategies = contents.network, contents.strategies
    header = header_of(_FORMAT, family) | {
        "report": asdict(contents.report),
        "k": contents.k,
        "warm_k": contents.warm_k,
        "layers": len(network.weights),
    }
    arrays: dict[str, Any] = {
        "header": np.frombuffer(json.dumps(header).encode(), np.uint8),
        "integers": np.array([strategy.integers for strategy in strategies]),
        "tight": np.array([strategy.tight(family.G.shape[0]) for strategy in strategies]),
        "shift": network.shift,
        "scale": network.scale,
    }
    for layer, (weights, biases) in enumerate(zip(network.weights, network.biases)):
        arrays |= {f"weights{layer}": weights, f"biases{layer}": biases}
    with atomic_write(path) as file:
        np.savez_compressed(file, **arrays)


def read(path: str | PathLike[str], family: ParametricProblem) -> Contents:
    with open(path, "rb") as file:
        if file.read(2) != b"PK":
            raise LearnError(f"{path} is not a {_FORMAT}")
        try:
            with zipfile.ZipFile(file) as archive:
                if (member := archive.testzip()) is not None:
                    raise ValueError(f"{member} fails its checksum")
            file.seek(0)
            with np.load(file, allow_pickle=False) as arrays:
                header = json.loads(arrays["header"].tobytes()) if "header" in arrays else None
                check_header(header, _FORMAT, family, path)
                return _contents(header, arrays, family)
        except LearnError:
            raise
        except Exception as error:  # zipfile, zlib, NumPy and json each have their own
            raise LearnError(f"{path} is damaged: {error}") from None


def _contents(header: Any, arrays: Any, family: ParametricProblem) -> Contents:
    def array(name: str, kind: str, *shape: int) -> Any:
        found = arrays[name]
        if found.shape != shape or found.dtype.kind != kind or not np.isfinite(found).all():
            raise ValueError(f"{name} is not a finite array of shape {shape}")
        return found

    count, inputs = len(arrays["integers"]), family.tensor.shape[1] - 1
    integers = array("integers", "i", count, len(family.integers))
    tight = array("tight", "b", count, family.G.shape[0])
    hidden = [len(arrays[f"biases{layer}"]) for layer in range(header["layers"] - 1)]
    widths = [inputs, *hidden, count]
    network = Network(
        array("shift", "f", inputs),
        array("scale", "f", inputs),
        [array(f"weights{i}", "f", *widths[i : i + 2]) for i in range(len(widths) - 1)],
        [array(f"biases{i}", "f", width) for i, width in enumerate(widths[1:])],
    )
    counts = (count, header["k"], header["warm_k"])
    if not all(isinstance(number, int) and number > 0 for number in counts):
        raise ValueError("it has no strategies to try")
    report = Report(**{field.name: header["report"][field.name] for field in fields(Report)})
    return Contents(list(map(LearnedStrategy.of, integers, tight)), network, report, *counts[1:])
