"""A trained model: online answers, and starts for the exact solver."""

from __future__ import annotations

import math
import weakref
from collections.abc import Sequence
from dataclasses import astuple, dataclass, replace
from numbers import Real
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np

from pajapy.driver.small import is_small
from pajapy.interfaces.cvxpy.data import current_theta
from pajapy.learn import file
from pajapy.learn.compile import Compiled, compile_model, parametric_problem
from pajapy.learn.evaluation import Evaluation, evaluate
from pajapy.learn.kkt import KKTDecoder
from pajapy.learn.parametric import Instance, ParametricProblem
from pajapy.learn.quality import Solvers
from pajapy.learn.reduced import ConicDecoder
from pajapy.learn.report import LearnError, Report
from pajapy.learn.samples import Sample, Samples, whole, within
from pajapy.learn.strategy import TOLERANCE, CandidateStrategies, Decoder, LearnedStrategy
from pajapy.options import OptionError, check_names, keywords_of, parse_options
from pajapy.problem import Floats, Ints, Problem
from pajapy.result import Result, Violations
from pajapy.run.log import relative_gap

if TYPE_CHECKING:
    import cvxpy

# The fingerprint of each model that CVXPY has compiled and asked starts for.
_fingerprints: weakref.WeakKeyDictionary[Any, dict[str, Any]] = weakref.WeakKeyDictionary()
_recompiled: weakref.WeakKeyDictionary[Any, Compiled] = weakref.WeakKeyDictionary()
_REPAIRS = 5  # choices of integers
_SAME = 1e-7  # relative, of two objectives


@dataclass(frozen=True, eq=False)
class Answer:
    """A checked point, with no claim that it is optimal."""

    feasible: bool
    objective: float | None  # None unless feasible
    violation: float  # the point's largest; if none is feasible, the least among the candidates
    values: dict[str, Any]  # by variable name; each None unless feasible
    strategy: int | None = None  # which one gave the point; 0 was the most frequent in training
    repaired: bool = False  # whether only its integers were kept
    result: Result | None = None  # the exact solver's, if it was called
    bound: float | None = None  # proved; None unless it was asked for or the exact solver ran
    gap: float | None = None  # |objective − bound| / |objective|; inf without a point


class Model:
    """Made by `train` or `load`.

    `k` strategies are decoded in each solve. The best `warm_k` choices of integers among them
    start the exact solver. Both may be set.
    """

    def __init__(self, compiled: Compiled, contents: file.Contents) -> None:
        self.report: Report = contents.report
        self.k, self.warm_k = contents.k, contents.warm_k
        self._compiled, self._contents = compiled, contents
        self._decoder = decoder_for(compiled.family, contents.strategies)
        self._decoder.prepare()
        self._repairer = ConicDecoder(compiled.family, contents.strategies, reduce=False)
        self._solvers = Solvers()

    def __repr__(self) -> str:
        return f"<pajapy.learn.Model: {self.report.strategies} strategies, k={self.k}>"

    def solve(
        self,
        sample: Sample,
        *,
        k: int | None = None,
        tolerance: float = TOLERANCE,
        repair: bool = True,
        fallback: bool = False,
        bound: bool = False,
        max_gap: float | None = None,
        **options: Any,
    ) -> Answer:
        """The best point of the top k strategies whose violation is at most `tolerance`.

        If a MILP or MIQP has none, `repair` keeps the integers of the nearest few and solves for
        the other variables under all the rows. If there is still none the answer says so; with
        `fallback`, the exact solver is run instead, with the `options`.

        With `bound`, the answer has the bound of one relaxation. With `max_gap`, the solver goes on
        from there until the answer is proved to be within that share of the optimum.
        """
        if options or bound is not False or max_gap is not None:
            max_gap = _checked_request(fallback, bound, max_gap, options)
        tolerance = within("tolerance", tolerance, 0, 1)
        theta = self._compiled.leaves.theta(sample)
        instance, chosen, candidates = self._decode(theta, k, repair, tolerance)
        answer = self._best(chosen, candidates, tolerance)
        exact = max_gap is not None or (fallback and not answer.feasible)
        if not (exact or bound):
            return answer
        problem = instance.problem(self._compiled.maximize)
        if not exact:
            return _bounded(answer, self._solvers.bound(problem, options), problem.maximize)
        result = self._solvers.solve(problem, self._starts(chosen, candidates), max_gap, options)
        if result.x is not None and _is_better(result, answer, problem.maximize):
            values = self._compiled.leaves.values(result.x)
            violation = max(astuple(result.violations or Violations()))
            answer = Answer(True, result.objective, violation, values)
        return _bounded(replace(answer, result=result), result.bound, problem.maximize)

    def _best(self, chosen: Ints, candidates: CandidateStrategies, tolerance: float) -> Answer:
        leaves, objectives = self._compiled.leaves, candidates.feasible_objectives(tolerance)
        best = objectives.argmin()
        if objectives[best] == math.inf:
            return Answer(False, None, float(candidates.violations.min()), leaves.values(None))
        return Answer(
            feasible=True,
            objective=float(-objectives[best] if self._compiled.maximize else objectives[best]),
            violation=float(candidates.violations[best]),
            values=leaves.values(candidates.X[:, best]),
            strategy=int(chosen[best]),
            repaired=bool(chosen[best] in chosen[:best]),
        )

    def evaluate(
        self,
        samples: Samples,
        *,
        count: int = 200,
        k: int | None = None,
        seed: int = 0,
        executor: Any = None,
        workers: int | None = None,
        progress: bool | None = None,
        **options: Any,
    ) -> Evaluation:
        """Compare online answers with exact solves, on a list of samples or `count` drawn ones.

        Drawn samples differ from training's, even with the same seed.
        """
        k = whole("k", self.k if k is None else k)
        where = {"executor": executor, "workers": workers}
        return evaluate(self, samples, count, k, seed, where, progress, options)

    def save(self, path: str | PathLike[str]) -> None:
        """Write the file whole or not at all."""
        k, warm_k = whole("k", self.k), whole("warm_k", self.warm_k)
        file.write(path, self._compiled.family, replace(self._contents, k=k, warm_k=warm_k))

    def starts(self, program: Any, problem: Problem | None) -> Floats:
        """What `problem.solve(solver="PAJAPY", strategies=model)` calls; not for direct use."""
        if program not in _fingerprints:
            _fingerprints[program] = parametric_problem(program).fingerprint
        self._check(_fingerprints[program])
        return self._starts_at(current_theta(program), not (problem and is_small(problem)))

    def _starts_by_name(self, program: Any, problem: cvxpy.Problem) -> list[dict[str, Any]]:
        """For a `program` that was compiled in another way than training's."""
        if program not in _recompiled:
            _recompiled[program] = compile_model(problem)
        compiled = _recompiled[program]
        self._check(compiled.family.fingerprint)
        sample = {parameter.name(): parameter.value for parameter in problem.parameters()}
        try:
            theta = compiled.leaves.theta(sample)
        except LearnError:  # a limit that is absent this time
            return []
        return [compiled.leaves.values(x) for x in self._starts_at(theta)]

    def _check(self, fingerprint: dict[str, Any]) -> None:
        if difference := file.mismatch(self._compiled.family, fingerprint):
            raise LearnError(f"the strategies were trained for a different model: {difference}")

    def _starts_at(self, theta: Floats, decode: bool = True) -> Floats:
        family = self._compiled.family
        if not np.isfinite(theta).all():  # a limit that is absent this time
            return np.empty((0, len(family.lower)))
        chosen = self._contents.network.top(theta, whole("k", self.k))
        if not (decode and family.linear):  # the solver's own subproblems cost no more
            return self._starts(chosen, None)
        instance = family.at(theta)
        if not family.fixed_matrices:  # each strategy costs a factorisation, so try the likeliest
            first = self._decoder.decode(instance, chosen[:1])
            if first.violations[0] <= TOLERANCE:
                starts = self._starts(chosen, None)
                starts[0] = first.X[:, 0]
                return starts
        return self._starts(chosen, self._decoder.decode(instance, chosen))

    def _decode(
        self, theta: Floats, k: int | None, repair: bool = True, tolerance: float = TOLERANCE
    ) -> tuple[Instance, Ints, CandidateStrategies]:
        """A repaired strategy appears a second time, after the top k."""
        family = self._compiled.family
        chosen = self._contents.network.top(theta, whole("k", self.k if k is None else k))
        instance = family.at(theta)
        found = self._decoder.decode(instance, chosen)
        if repair and family.linear and not found.violations.min() <= tolerance:
            nearest = chosen[np.argsort(found.violations, kind="stable")]
            nearest = nearest[self._distinct(nearest, _REPAIRS)]
            found = found.joined(self._repairer.decode(instance, nearest))
            chosen = np.r_[chosen, nearest]
        return instance, chosen, found

    def _distinct(self, chosen: Ints, most: int) -> list[int]:
        """The positions of the first strategies with distinct integer values."""
        first: dict[bytes, int] = {}
        for position, index in enumerate(chosen):
            first.setdefault(self._contents.strategies[index].integer_bytes, position)
            if len(first) == most:
                break
        return list(first.values())

    def _starts(self, chosen: Ints, decoded: CandidateStrategies | None) -> Floats:
        """The feasible points, best first, then the likeliest integer values alone."""
        objectives = decoded.feasible_objectives() if decoded else np.full(len(chosen), math.inf)
        order = np.argsort(objectives, kind="stable")
        columns = order[self._distinct(chosen[order], whole("warm_k", self.warm_k))]
        starts = np.full((len(columns), len(self._compiled.family.lower)), np.nan)
        for start, column in zip(starts, columns):
            if decoded and objectives[column] < math.inf:
                start[:] = decoded.X[:, column]
            start[self._compiled.family.integers] = self._contents.strategies[
                chosen[column]
            ].integers
        return starts


def _checked_request(
    fallback: bool, bound: bool, max_gap: float | None, options: dict[str, Any]
) -> float | None:
    check_names(options, keywords_of(Model.solve))
    parse_options(options)
    if not isinstance(bound, bool | np.bool_):
        raise OptionError(f"bound must be True or False, not {bound!r}")
    if options and not (fallback or bound or max_gap is not None):
        needs = "solver options need fallback=True, bound=True or max_gap"
        raise OptionError(f"{', '.join(options)}: {needs}")
    if max_gap is None:
        return None
    if "rel_gap" in options:
        raise OptionError("give max_gap or rel_gap, not both")
    if (
        isinstance(max_gap, bool)
        or not isinstance(max_gap, Real)
        or not 0 <= float(max_gap) < math.inf
    ):
        raise OptionError(f"max_gap must be a finite number of at least 0, not {max_gap!r}")
    return float(max_gap)


def _is_better(result: Result, answer: Answer, maximize: bool) -> bool:
    """An answer that the solver has only confirmed keeps its strategy."""
    if answer.objective is None or result.objective is None:
        return result.objective is not None
    gain = (answer.objective - result.objective) * (-1 if maximize else 1)
    return gain > _SAME * abs(result.objective)


def _bounded(answer: Answer, bound: float, maximize: bool) -> Answer:
    """A point that leans on its tolerance can lie beyond the bound."""
    if answer.objective is not None:
        bound = (max if maximize else min)(bound, answer.objective)
    return replace(answer, bound=bound, gap=relative_gap(answer.objective, bound))


def load(path: str | PathLike[str], problem: cvxpy.Problem) -> Model:
    """Read what `Model.save` wrote for this problem. scikit-learn is not needed."""
    compiled = compile_model(problem)
    return Model(compiled, file.read(path, compiled.family))


def decoder_for(family: ParametricProblem, strategies: Sequence[LearnedStrategy]) -> Decoder:
    return KKTDecoder(family, strategies) if family.linear else ConicDecoder(family, strategies)
