"""Schedule a hydro plant's turbine hour by hour for the most revenue.

The plant and the method are those of Mencarelli, Sahraoui and Liberti (2017), sections 2.2.2, 3.4.2
and 4.2.1. Its efficiency curve holds only from 8.5 m³/s, so the turbine is off or runs above that.
Its ramp limit of 70 m³/s an hour exceeds the largest flow, and is left out.
"""

from __future__ import annotations

import argparse
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import cvxpy as cp
import numpy as np
from numpy.polynomial.polynomial import polyval
from scipy.optimize import Bounds, LinearConstraint, minimize

from pajapy.nonconvex import MwuResult, mwu

LEAST_FLOW, MOST_FLOW = 8.5, 42.0  # m³/s
LEAST_VOLUME, FIRST_VOLUME, MOST_VOLUME = 15.0, 21.07858, 33.0  # millions of m³
HOUR = 3600 / 1e6  # the volume that 1 m³/s moves in an hour
EFFICIENCY = [4.0986, -1.2554, 0.1605, -9.762e-3, 3.0943e-4, -4.9293e-6, 3.1152e-8]
LEVEL = [307.4, 38.8, -4.37, 0.265, -8.87e-3, 1.55e-4, -1.11e-6]  # m
TAIL_LEVEL, FRICTION = 385.0, 0.01
_STEP = 1e-20  # along the imaginary axis, which gives derivatives to full precision


def power(flow: np.ndarray, volume: np.ndarray) -> np.ndarray:
    """In MW. For local descent, a straight line joins no flow to the least flow."""
    running = np.where(flow.real < LEAST_FLOW, LEAST_FLOW, flow)
    head = polyval(volume, LEVEL) - TAIL_LEVEL - FRICTION * running**2
    return 9.81e-3 * flow * polyval(running, EFFICIENCY) * head


def power_slopes(flow: np.ndarray, volume: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    by_flow, by_volume = power(flow + _STEP * 1j, volume), power(flow, volume + _STEP * 1j)
    return by_flow.imag / _STEP, by_volume.imag / _STEP


@dataclass(frozen=True, eq=False)
class Plant:
    prices: np.ndarray  # a MWh
    inflows: np.ndarray  # m³/s

    def volumes(self, flow: np.ndarray) -> np.ndarray:
        return FIRST_VOLUME + HOUR * np.cumsum(self.inflows - flow)

    def revenue(self, flow: np.ndarray) -> float:
        return float(self.prices @ power(flow, self.volumes(flow)))

    def violation(self, flow: np.ndarray) -> float:
        volumes = self.volumes(flow)
        off_range = np.minimum(np.abs(flow), np.abs(flow - flow.clip(LEAST_FLOW, MOST_FLOW)))
        spill = np.abs(volumes - volumes.clip(LEAST_VOLUME, MOST_VOLUME))
        return float(max(off_range.max(), spill.max(), abs(volumes[-1] - FIRST_VOLUME)))

    def descend(self, flow: np.ndarray) -> np.ndarray:
        """SLSQP on the running hours and the dearest idle ones, as its cost is cubic in them.

        Those that then run too low stop or, if that is infeasible, rise.
        """
        order = np.argsort(-np.where(flow > 0, np.inf, self.prices))
        flow = self._slsqp(flow, np.sort(order[: 2 * np.count_nonzero(flow) + 4]), 0.0)
        flow[flow < 1e-6] = 0.0
        if not ((flow > 0) & (flow < LEAST_FLOW)).any():
            return flow
        if len(running := np.flatnonzero(flow >= LEAST_FLOW)):
            stopped = self._slsqp(flow, running, LEAST_FLOW)
            if self.violation(stopped) <= 1e-6:
                return stopped
        return self._slsqp(flow, np.flatnonzero(flow), LEAST_FLOW)

    def _slsqp(self, start: np.ndarray, hours: np.ndarray, least: float) -> np.ndarray:
        prices = self.prices / self.prices.max()

        def spread(flows: np.ndarray) -> np.ndarray:
            return np.bincount(hours, flows, len(start))

        def loss(flows: np.ndarray) -> tuple[float, np.ndarray]:
            flow = spread(flows)
            volumes = self.volumes(flow)
            by_flow, by_volume = prices * power_slopes(flow, volumes)
            gradient = by_flow - HOUR * np.cumsum(by_volume[::-1])[::-1]
            return -50 * prices @ power(flow, volumes), -50 * gradient[hours]

        water, stored = self.inflows.sum(), self.volumes(np.zeros(len(start)))
        rules = [LinearConstraint(np.ones(len(hours)), water, water)]
        at_risk = np.flatnonzero((stored > MOST_VOLUME) | (stored - HOUR * water < LEAST_VOLUME))
        if len(at_risk):
            released = HOUR * (hours <= at_risk[:, None])
            room = stored[at_risk] - [[MOST_VOLUME], [LEAST_VOLUME]]
            rules.append(LinearConstraint(released, *room))
        box, flows = Bounds(least, MOST_FLOW), start[hours].clip(least, MOST_FLOW)
        found = minimize(loss, flows, jac=True, method="SLSQP", bounds=box, constraints=rules)
        return spread(found.x)


def generated_plant(hours: int = 168, seed: int = 0) -> Plant:
    """Prices with a morning and an evening peak, and an inflow that changes by the day."""
    rng, clock = np.random.default_rng(seed), np.arange(hours) % 24
    peaks = 35 * np.exp(-(((clock - 10) / 3) ** 2)) + 45 * np.exp(-(((clock - 19) / 2) ** 2))
    inflows = np.repeat(rng.uniform(2, 6, hours // 24 + 1), 24)[:hours]
    return Plant((45 + peaks) * rng.lognormal(0, 0.15, hours), inflows)


def solve(plant: Plant, **options: Any) -> tuple[MwuResult, np.ndarray | None]:
    """Each hour's power is its tangent plane at the last schedule, times a drawn factor."""
    hours = len(plant.prices)
    flow, running = cp.Variable(hours), cp.Variable(hours, boolean=True)
    volume = cp.Variable(hours, bounds=[LEAST_VOLUME, MOST_VOLUME])
    flow_value, volume_value = cp.Parameter(hours), cp.Parameter(hours)
    rules = [
        cp.diff(cp.hstack([FIRST_VOLUME, volume])) == HOUR * (plant.inflows - flow),
        volume[-1] == FIRST_VOLUME,
        LEAST_FLOW * running <= flow,
        flow <= MOST_FLOW * running,
    ]
    goal = cp.Maximize(flow_value @ flow + volume_value @ (volume - FIRST_VOLUME))
    most_power = power(np.linspace(0, MOST_FLOW, 200), np.array(MOST_VOLUME)).max()

    def draw(weights: np.ndarray, point: Any, rng: np.random.Generator) -> dict[Any, np.ndarray]:
        last = rng.uniform(0, MOST_FLOW, hours) if point is None else point[flow]
        volumes = np.full(hours, FIRST_VOLUME) if point is None else point[volume]
        by_flow, by_volume = power_slopes(last, volumes)
        factor = plant.prices * rng.uniform(0, weights / weights.max())
        return {flow_value: factor * by_flow, volume_value: factor * by_volume}

    def costs(point: Any, _: Any) -> np.ndarray:
        earned = plant.prices * power(point[flow], point[volume])
        return 1 - earned / (plant.prices.max() * most_power)

    def refine(point: Any) -> dict[Any, np.ndarray]:
        better = plant.descend(point[flow] * point[running])
        return {flow: better, running: better > 0, volume: plant.volumes(better)}

    result = mwu(
        cp.Problem(goal, rules),
        n_weights=hours,
        draw=draw,
        costs=costs,
        objective=lambda point: plant.revenue(point[flow]),
        violation=lambda point: plant.violation(point[flow]),
        refine=refine,
        **options,
    )
    return result, flow.value


def plot(plant: Plant, flow: np.ndarray, path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(9, 4.2), layout="constrained")
    series = {"price": plant.prices, "flow (m³/s)": flow, "volume (10⁶ m³)": plant.volumes(flow)}
    for axes, (label, values) in zip(figure.subplots(3, sharex=True), series.items()):
        axes.stairs(values, baseline=None, linewidth=1.5)
        axes.set_ylabel(label)
    axes.set_xlabel("hour")
    figure.savefig(path, dpi=80)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", type=int, default=168)
    parser.add_argument("--rounds", type=int, default=20)
    parser.add_argument("--plot", type=Path, default=Path("mwu_hydro.png"))
    args = parser.parse_args()
    if args.hours < 5 or args.rounds < 1:
        parser.error("needs 1 round and 5 hours, in which the inflow feeds the turbine for one")

    plant = generated_plant(args.hours)
    result, flow = solve(plant, rounds=args.rounds)
    if flow is None:
        raise SystemExit(result.status)
    print(f"{result.status}: revenue {result.objective:.0f} in {np.sum(flow > 1)} running hours")
    plot(plant, flow, args.plot)
    print(f"wrote {args.plot}")


if __name__ == "__main__":
    main()
