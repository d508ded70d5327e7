"""Exact re-solves of one model as its parameters move: python -m bench.resolves --help.

Each step is solved with `warm_start=True` and, on a copy of the model, with `warm_start=False`.
Times are CPU times of `problem.solve`, so they include CVXPY's share. Only the public interface is
used, so the file also runs on an earlier release.
"""

from __future__ import annotations

import argparse
import itertools
import time
from collections.abc import Callable, Iterator
from typing import Any

import cvxpy as cp
import numpy as np
from threadpoolctl import threadpool_limits

import pajapy  # noqa: F401
from examples import learned_channels, learned_fuel_cell, learned_motion_planning, learned_portfolio

Sample = dict[str, Any]
Trajectory = Callable[[cp.Problem, np.random.Generator], Iterator[Sample]]


def _design() -> Any:
    return np.random.default_rng(0).standard_normal((20, 6))


def best_subset() -> cp.Problem:
    """Six coefficients and their six binaries."""
    b, x, used = cp.Parameter(20, name="b"), cp.Variable(6), cp.Variable(6, boolean=True)
    rules = [cp.abs(x) <= 3 * used, cp.sum(used) <= 3]
    return cp.Problem(cp.Minimize(cp.sum_squares(_design() @ x - b)), rules)


def _right_hand_sides(_: cp.Problem, rng: np.random.Generator) -> Iterator[Sample]:
    """Independent of each other."""
    while True:
        yield {"b": _design() @ rng.uniform(-1, 1, 6) + rng.standard_normal(20)}


def _drive(problem: cp.Problem, rng: np.random.Generator) -> Iterator[Sample]:
    """The controller carries out the first step of each plan."""
    horizon = problem.param_dict["load"].size
    loads = np.interp(np.arange(10_000), np.arange(0, 10_000, 8), rng.uniform(0, 0.7, 1250))
    energy, on, past = 6.5, 0.0, np.zeros(horizon)
    for t in itertools.count():
        state = {"energy_now": energy, "on_now": on, "switches_now": past.sum()}
        yield state | {"past_switches": past, "load": loads[t : t + horizon]}
        plan = {name: variable.value for name, variable in problem.var_dict.items()}
        energy, on = plan["energy"][1], plan["on"][1].round()
        past = np.append(past[1:], plan["switch"][0].round())


def _backtest(problem: cp.Problem, rng: np.random.Generator) -> Iterator[Sample]:
    """The example's market, day by day."""
    factors, assets = problem.param_dict["loadings"].shape
    loadings = rng.normal(0, 0.01 / np.sqrt(factors), (factors, assets))
    own_risk, forecast = rng.uniform(0.008, 0.016, assets), rng.normal(0, 0.006, assets)
    weight = np.zeros(assets)
    for day in itertools.count():
        if day % learned_portfolio.MONTH == 0:
            loadings = loadings * rng.uniform(0.9, 1.1, loadings.shape)
            own_risk = own_risk * rng.uniform(0.9, 1.1, assets)
        forecast = 0.8 * forecast + 0.6 * rng.normal(0, 0.006, assets)
        yield {"before": weight, "forecast": forecast, "loadings": loadings, "own_risk": own_risk}
        returns = forecast + rng.normal(size=factors) @ loadings + rng.normal(0, own_risk)
        weight = problem.var_dict["weight"].value.round(6) * (1 + returns)


def _tour(_: cp.Problem, rng: np.random.Generator) -> Iterator[Sample]:
    """The start circles the obstacles, half a unit at a step."""
    for angle in itertools.count(rng.uniform(0, 1), 0.5 / 14):
        yield {"start": 14 * np.array([np.cos(angle), np.sin(angle)])}


def _fading(problem: cp.Problem, rng: np.random.Generator) -> Iterator[Sample]:
    """The example's gains and demand, each with a correlation of 0.95 from step to step."""
    channels = problem.param_dict["gain"].size
    noise = rng.standard_normal(channels + 1)
    while True:
        noise = 0.95 * noise + np.sqrt(1 - 0.95**2) * rng.standard_normal(channels + 1)
        gain = np.geomspace(4, 0.5, channels) * np.exp(0.25 * noise[1:])
        yield {"gain": gain, "demand": channels * (0.7 + 0.5 * np.tanh(noise[0] / 2))}


def frontier() -> cp.Problem:
    """Ten of 150 assets under a factor model."""
    rng, mean = np.random.default_rng(0), cp.Parameter(150, name="mean")
    w, held = cp.Variable(150, nonneg=True), cp.Variable(150, boolean=True)
    returns = rng.normal(0, 0.01, (300, 5)) @ rng.normal(0.5, 0.5, (5, 150))
    risk = np.cov((returns + rng.normal(0, 0.02, (300, 150))).T)
    rules = [cp.sum(w) == 1, w <= held, cp.sum(held) <= 10]
    return cp.Problem(cp.Maximize(mean @ w - 10 * cp.quad_form(w, cp.psd_wrap(risk))), rules)


def _forecasts(_: cp.Problem, rng: np.random.Generator) -> Iterator[Sample]:
    mean = rng.normal(0, 0.003, 150)
    while True:
        yield {"mean": (mean := 0.95 * mean + np.sqrt(1 - 0.95**2) * rng.normal(0, 0.003, 150))}


def plants() -> cp.Problem:
    """Five plants over eight hours, with costs of the power 1.5 and for starting."""
    rng, demand = np.random.default_rng(0), cp.Parameter(8, name="demand")
    made, on = cp.Variable((5, 8), nonneg=True), cp.Variable((5, 8), boolean=True)
    starts = cp.pos(on[:, 1:] - on[:, :-1])
    cost = rng.uniform(1, 2, 5) @ made**1.5 + rng.uniform(200, 500, 5) @ on
    rules = [cp.sum(made, axis=0) >= demand, made <= 100 * on, made >= 30 * on]
    return cp.Problem(cp.Minimize(cp.sum(cost) + 300 * cp.sum(starts)), rules)


def _demands(_: cp.Problem, rng: np.random.Generator) -> Iterator[Sample]:
    while True:
        yield {"demand": (200 + 120 * np.sin(np.arange(8))) * rng.uniform(0.9, 1.1, 8)}


CASES: dict[str, tuple[Callable[[], cp.Problem], Trajectory]] = {
    "best_subset": (best_subset, _right_hand_sides),
    "fuel_cell": (lambda: learned_fuel_cell.build(10), _drive),
    "portfolio": (lambda: learned_portfolio.build(30, 5, 3), _backtest),
    "motion_planning": (lambda: learned_motion_planning.build(12, 3), _tour),
    "channels": (lambda: learned_channels.build(12), _fading),
    "frontier": (frontier, _forecasts),
    "plants": (plants, _demands),
}


def timed_solve(problem: cp.Problem, sample: Sample, **options: Any) -> float:
    for name, value in sample.items():
        problem.param_dict[name].value = value
    began = time.process_time()
    problem.solve(solver="PAJAPY", threads=1, **options)
    return time.process_time() - began


def measure(name: str, steps: int, seed: int) -> dict[str, Any]:
    """The first step, at which CVXPY compiles the model, does not count."""
    build, trajectory = CASES[name]
    warm, cold, times, differing = build(), build(), [], 0
    for sample in itertools.islice(trajectory(cold, np.random.default_rng(seed)), steps + 1):
        times.append((timed_solve(warm, sample), timed_solve(cold, sample, warm_start=False)))
        same = np.isclose(warm.value, cold.value, rtol=3e-5, atol=1e-8)
        differing += warm.status != cold.status or not same
    ms = 1e3 * np.array(times[1:])
    means, medians = ms.mean(axis=0), np.median(ms, axis=0)
    return {
        "warm, mean ms": means[0],
        "cold, mean ms": means[1],
        "cold / warm": means[1] / means[0],
        "warm, median ms": medians[0],
        "cold, median ms": medians[1],
        "answers that differ": differing,
    }


def main(argv: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(prog="python -m bench.resolves", description=__doc__)
    parser.add_argument("names", nargs="*", help=f"from {', '.join(CASES)} (default: all)")
    parser.add_argument("--steps", type=int, default=200)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args(argv)
    names = arguments.names or list(CASES)
    if unknown := [name for name in names if name not in CASES]:
        parser.error(f"no model {unknown[0]!r}; choose from {', '.join(CASES)}")
    if arguments.steps < 1:
        parser.error("--steps must be at least 1")
    with threadpool_limits(1):
        columns = [measure(name, arguments.steps, arguments.seed) for name in names]
    print("| |", " | ".join(names), "|\n" + "|---" * (len(names) + 1) + "|")
    for row in columns[0]:
        print(f"| {row} |", " | ".join(f"{column[row]:.3g}" for column in columns), "|")


if __name__ == "__main__":
    main()
