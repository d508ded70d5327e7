"""The compiled branch and cut. Values are those of its own objective, which is minimised."""

from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

_Floats = NDArray[np.float64]
_Ints = NDArray[np.int32]
# The arrays of `node_pack.hpp`, and a list with each node's warm start, which may be empty.
_Nodes = tuple[_Floats, _Ints, _Ints, _Ints, _Ints, _Ints, _Floats, list[Any]]

class _Host(Protocol):
    """Its methods are called with the interpreter lock. Vectors are over the integers."""

    def must_stop(self) -> bool:
        """Asked about every 10 ms."""

    def check(self, integers: _Floats, point: _Floats | None) -> float:
        """A bound on the points with these integers. `point` has all the core's columns."""

    def relax(
        self, lower: _Floats, upper: _Floats, warm: Any, cutoff: float, is_strong_branching: bool
    ) -> Any:
        """A node's result, with the fields of `NodeResult`."""

    def is_exhausted(self, lower: _Floats, upper: _Floats, bound: float) -> bool:
        """In a search that enumerates, whether the node can hold no new solution."""

class Model:
    """Minimise offset + Σ (cost · x + ½ curvature · x²). Bad arrays raise `ValueError`.

    The CSR matrix has the rows and then the cones' entries. `lower` and `upper` have the columns'
    bounds and then the rows' sides. `constants` and `peaks` are for the entries, and the last three
    for the cones. The kinds are rotated, exponential, power, PSD and norm of binaries, from 0.
    """

    def __init__(
        self,
        cost: _Floats,
        curvature: _Floats,
        offset: float,
        is_integer: NDArray[np.uint8],
        starts: _Ints,
        columns: _Ints,
        values: _Floats,
        lower: _Floats,
        upper: _Floats,
        constants: _Floats,
        peaks: _Floats,
        kinds: _Ints,
        sizes: _Ints,
        exponents: _Floats,
    ) -> None: ...

class Settings:
    """`context.hpp` gives the meaning and the default of each."""

    seed: int
    memory: int
    reliability: int
    lookahead: int
    free_strong_branching: float
    plunging_share: float
    heuristic_effort: float
    relaxes_leaves: bool
    has_own_relaxation: bool
    repeatable: bool
    linear_cuts: bool
    probes: bool
    dives: bool
    sub_searches: bool
    enumerates: bool

class Domain:
    """The integers' bounds, propagated through the model's rows and cones."""

    def __init__(self, model: Model) -> None: ...
    def fix(
        self, lower: _Floats, upper: _Floats, order: _Ints, target: _Floats
    ) -> tuple[_Floats, _Floats, bool, float]:
        """Fixes the listed integers in turn within this box, each at its target or beside it.

        Returns the box that is left, whether all could be fixed, and the work.
        """

class Search:
    """It starts with the root as its one open node."""

    def __init__(self, model: Model, settings: Settings, priorities: _Ints) -> None: ...
    def run(self, host: _Host, work: float, nodes: int, threads: int = 1) -> None:
        """Runs for about so much work on each thread, or so many nodes in all.

        It releases the interpreter lock, and calls the host only on the calling thread.
        """

    def set_incumbent(
        self, value: float, cutoff: float, tolerance: float, integers: _Floats | None
    ) -> None: ...
    def add_cuts(self, starts: _Ints, entries: _Ints, weights: _Floats) -> None:
        """A CSR matrix on the cones' entries. Each row must lie in one cone's dual."""

    def add_nodes(self, *nodes: Any) -> None:
        """Takes the parts of a `_Nodes`. Arrays that do not fit raise `ValueError`."""

    def split_off(self, count: int, every: int) -> _Nodes:
        """Takes out open nodes, each the best of `every`, with their warm starts."""

    def open_nodes(self) -> _Nodes:
        """Returns a copy of all open nodes, without warm starts."""

    def forget_nodes(self) -> None: ...
    def take_up(self, work: float) -> None:
        """Prepares the solved root for the nodes of a search that has done this work."""

    def pool_cuts(self) -> bytes: ...
    def add_pool_cuts(self, cuts: bytes) -> None: ...
    def close(self, bound: float) -> None:
        """Counts a part that was settled elsewhere with this bound."""

    def root_solution(self) -> _Floats | None:
        """Returns all columns of the root's relaxation, if that is the core's own and is solved."""

    def last_solution(self) -> _Floats | None:
        """The integers' values in the relaxation of the last node that was split."""

    def global_bounds(self) -> tuple[_Floats, _Floats]:
        """Those of the integers, for all solutions below the cutoff."""

    def pseudocosts(self) -> _Floats:
        """The counts and then the sums, each down and then up."""

    def add_pseudocosts(self, pseudocosts: _Floats) -> None: ...
    @property
    def bound(self) -> float: ...
    @property
    def closed(self) -> float:
        """It is the least bound of the nodes that are no longer open."""

    @property
    def is_running(self) -> bool: ...
    @property
    def open(self) -> int: ...
    @property
    def nodes(self) -> int: ...
    @property
    def pivots(self) -> int: ...
    @property
    def failures(self) -> int:
        """The nodes that were left without a bound."""

    @property
    def fallbacks(self) -> int:
        """The nodes that its own relaxation handed to the host."""

    @property
    def solve_work(self) -> float:
        """That of its own relaxation at a node, in the mean. It is NaN before the first."""

    @property
    def cut_gain(self) -> float:
        """The share of the root's gap that linear cuts have closed."""

    @property
    def work(self) -> float: ...
    @property
    def heuristic_work(self) -> float: ...
