"""Schedules of generators, storage and loads."""

from __future__ import annotations

import cvxpy as cp
import numpy as np
from numpy.random import Generator

from bench.suite.data import daily
from pajapy.problem import Floats


def unit_commitment(rng: Generator, units: int) -> cp.Problem:
    """A day of thermal units with start-ups, ramps, reserve and least up and down times."""
    top = rng.uniform(50, 450, (units, 1))
    low, hold = 0.3 * top, rng.integers(1, 6, units)
    demand = top.sum() * (
        0.58 + 0.25 * np.sin(np.arange(24) * np.pi / 12 - 2) + rng.normal(0, 0.02, 24)
    )
    p, (on, start, stop) = (
        cp.Variable((units, 24)),
        (cp.Variable((units, 24), boolean=True) for _ in range(3)),
    )
    rows = [p >= cp.multiply(low, on), p <= cp.multiply(top, on), cp.sum(p, axis=0) == demand]
    rows += [top[:, 0] @ on >= 1.1 * demand, cp.diff(on, axis=1) == start[:, 1:] - stop[:, 1:]]
    rows += [cp.abs(cp.diff(p, axis=1)) <= 0.4 * top]
    for g, h in enumerate(hold):
        window = np.tril(np.ones((24, 24))) - np.tril(np.ones((24, 24)), -h)
        rows += [window @ start[g] <= on[g], window @ stop[g] <= 1 - on[g]]
    ranges = [(0.002, 0.02), (16, 27), (300, 1000), (100, 4000)]
    a, b, c, s = (rng.uniform(least, most, (units, 1)) for least, most in ranges)
    cost = (
        cp.multiply(a, cp.square(p))
        + cp.multiply(b, p)
        + cp.multiply(c, on)
        + cp.multiply(s, start)
    )
    return cp.Problem(cp.Minimize(cp.sum(cost)), rows)


def ramped_commitment(rng: Generator, units: int, hours: int) -> cp.Problem:
    """Thermal units (MW, $) with ramps, start-ups, reserve and three-hour up and down times."""
    top = rng.uniform(60, 450, units)
    low, ramp = rng.uniform(0.25, 0.4, units) * top, rng.uniform(0.4, 0.55, units) * top
    demand = top.sum() * (
        0.36 + 0.46 * daily(4 + np.arange(hours), 12) + rng.normal(0, 0.015, hours)
    )
    p, on = cp.Variable((units, hours)), cp.Variable((units, hours), boolean=True)
    start = cp.Variable((units, hours - 1), boolean=True)
    stop = start - cp.diff(on, axis=1)
    rows = [cp.sum(p, axis=0) == demand, top @ on >= 1.1 * demand, stop >= 0]
    rows += [p >= cp.multiply(low[:, None], on), p <= cp.multiply(top[:, None], on)]
    rows += [cp.diff(p, axis=1) <= ramp[:, None], cp.diff(p, axis=1) >= -ramp[:, None]]
    for t in range(hours - 1):
        recent = slice(max(0, t - 2), t + 1)
        rows += [
            cp.sum(start[:, recent], axis=1) <= on[:, t + 1],
            cp.sum(stop[:, recent], axis=1) <= 1 - on[:, t + 1],
        ]
    fuel = (rng.uniform(2, 6, units) / top) @ cp.square(p) + rng.uniform(16, 26, units) @ p
    idle, starts = (rng.uniform(3, 7, units) * top) @ on, (rng.uniform(4, 12, units) * top) @ start
    return cp.Problem(cp.Minimize(cp.sum(fuel + idle) + cp.sum(starts)), rows)


def appliances(rng: Generator, jobs: int) -> cp.Problem:
    """Start hours of household loads (kW) in their windows, under a price that rises with load."""
    hours = np.arange(24)
    base = jobs * (0.15 + 0.25 * daily(hours, 19)) * rng.uniform(0.9, 1.1, 24)
    load, rows = base, []
    for _ in range(jobs):
        profile = rng.uniform(0.5, 3.5) * rng.uniform(0.5, 1, rng.integers(2, 5))
        first = rng.integers(0, 12)
        begins = range(first, first + rng.integers(6, 11))
        shapes = np.array([np.pad(profile, (b, 24 - b - len(profile))) for b in begins])
        start = cp.Variable(len(shapes), boolean=True)
        load = load + start @ shapes
        rows += [cp.sum(start) == 1]
    cost = (0.1 + 0.08 * daily(hours, 18)) @ load + 0.02 * cp.sum_squares(load)
    return cp.Problem(cp.Minimize(cost), [*rows, load <= 1.2 * jobs])


def _forecasts(rng: Generator, hours: Floats) -> tuple[cp.Parameter, cp.Parameter, cp.Parameter]:
    """The load, the solar power and the price, which is negative at noon."""
    steps = len(hours)

    def peak(at: float, width: float) -> Floats:
        return np.exp(-(((hours - at) / width) ** 2))

    load = 620 + 260 * peak(19, 2.5) + 180 * peak(9, 3) + 20 * rng.normal(size=steps)
    sun = np.clip(np.sin((hours - 6) / 13 * np.pi), 0, None)
    solar = 900 * sun * (hours > 6) * rng.uniform(0.7, 1, steps)
    price = 0.16 + 0.22 * peak(19, 2) - 0.21 * peak(13, 2) + 0.01 * rng.normal(size=steps)
    return (
        cp.Parameter(steps, "load", load, nonneg=True),
        cp.Parameter(steps, "pv", solar, nonneg=True),
        cp.Parameter(steps, "price", price),
    )


def _electrolyser(power: cp.Variable, hydrogen: cp.Variable) -> list[cp.Constraint]:
    """A measured, S-shaped curve from kW to kg an hour."""
    kw, kg = np.array([0, 45, 90, 150, 220, 300.0]), np.array([0, 0.35, 1.55, 2.9, 4.1, 5.2])
    weights = cp.Variable((power.size, 6), bounds=[0, 1], name="lam")
    segment = cp.Variable((power.size, 5), boolean=True)
    return [
        weights.sum(axis=1) == 1,
        power == weights @ kw,
        hydrogen == weights @ kg,
        segment.sum(axis=1) == 1,
        weights <= segment @ (np.eye(5, 6) + np.eye(5, 6, 1)),
    ]


def microgrid(rng: Generator, steps: int) -> cp.Problem:
    """A day (kW, kWh, $) of two diesel sets, a battery, an electrolyser, PV and a weak grid tie."""
    dt = 24 / steps
    load, solar, price = _forecasts(rng, np.arange(steps, dtype=np.float64) * dt)
    tie = cp.Parameter(steps, "tie", np.full(steps, 450.0), nonneg=True)
    first_level = cp.Parameter(name="soc0", value=600, nonneg=True)
    was_on = cp.Parameter(2, "on0", np.zeros(2))
    order = cp.Parameter(name="h2_order", value=35, nonneg=True)
    most_shed = cp.Parameter(name="shed_max", value=0, nonneg=True)

    diesel = cp.Variable((steps, 2), "diesel", bounds=[0, 400])
    on = cp.Variable((steps, 2), "on", boolean=True)
    start = cp.Variable((steps, 2), "start", nonneg=True)
    charge, discharge = (cp.Variable(steps, s, bounds=[0, 500]) for s in ("charge", "discharge"))
    charging = cp.Variable(steps, "charging", boolean=True)
    level = cp.Variable(steps + 1, "soc", bounds=[150, 1500])
    bought, sold = (cp.Variable(steps, s, bounds=[0, 600]) for s in ("import", "export"))
    buying = cp.Variable(steps, "buying", boolean=True)
    pv, shed = (cp.Variable(steps, s, nonneg=True) for s in ("pv_used", "shed"))
    electrolysis = cp.Variable(steps, "electrolyser", bounds=[0, 300])
    hydrogen = cp.Variable(steps, "h2_rate", nonneg=True)

    before = cp.vstack([cp.reshape(was_on, (1, 2), order="C"), on[:-1]])
    window = np.tril(np.ones((steps, steps))) - np.tril(np.ones((steps, steps)), -2 * int(1 / dt))
    supply = diesel.sum(axis=1) + discharge + bought + pv + shed
    rows = [supply == load + charge + sold + electrolysis]
    rows += [pv <= solar, shed <= most_shed * np.ones(steps)]
    rows += [diesel <= on @ np.diag([400.0, 250]), diesel >= on @ np.diag([120.0, 75])]
    rows += [start >= on - before, window @ start <= on, level[0] == first_level]
    rows += [level[1:] == level[:-1] + dt * (0.95 * charge - discharge / 0.95), level[steps] >= 600]
    rows += [bought <= tie, sold <= tie, dt * cp.sum(hydrogen) >= order]
    rows += [discharge <= 500 * (1 - charging), charge <= 500 * charging]
    rows += [sold <= 600 * (1 - buying), bought <= 600 * buying]
    rows += [sold <= 600 * (1 - on[:, 0]), sold <= 600 * (1 - on[:, 1])]
    rows += _electrolyser(electrolysis, hydrogen)

    fuel = cp.sum(on @ [14, 9]) + cp.sum(diesel @ [0.22, 0.25])
    fuel += cp.sum(cp.square(diesel) @ [1e-4, 2e-4])
    wear = dt * 2e-5 * cp.sum_squares(charge + discharge)
    trade = dt * (price @ bought + 0.03 * cp.sum(bought) - price @ sold)
    cost = dt * fuel + wear + 12 * cp.sum(start) + trade + 0.5 * cp.max(bought)
    return cp.Problem(cp.Minimize(cost), rows)
