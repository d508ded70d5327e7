"""Hybrid control and motion planning."""

from __future__ import annotations

import itertools

import cvxpy as cp
import numpy as np
import scipy.linalg as la
from numpy.random import Generator
from scipy.spatial.distance import cdist


def hybrid_vehicle(rng: Generator, steps: int) -> cp.Problem:
    """Split the power between battery and engine; the engine costs fuel to run and to start."""
    demand = 0.5 + 0.6 * np.sin(np.arange(steps) / 3) + 0.15 * rng.standard_normal(steps)
    charge, battery, engine = (
        cp.Variable(steps + 1),
        cp.Variable(steps),
        cp.Variable(steps, nonneg=True),
    )
    on = cp.Variable(steps + 1, boolean=True)
    fuel = cp.sum_squares(engine) + cp.sum(engine + 0.6 * on[1:] + 0.3 * cp.pos(cp.diff(on)))
    rows = [charge[0] == 4, on[0] == 0, charge >= 0, charge <= 6, cp.diff(charge) == -battery]
    rows += [battery + engine >= demand, engine <= 1.5 * on[1:]]
    return cp.Problem(
        cp.Minimize(fuel + 0.1 * cp.sum_squares(battery) + 2 * cp.square(charge[-1] - 4)), rows
    )


def obstacles(rng: Generator, steps: int, count: int) -> cp.Problem:
    """Least-effort flight of a point mass round boxes."""
    p, v, u = cp.Variable((steps + 1, 2)), cp.Variable((steps + 1, 2)), cp.Variable((steps, 2))
    dt = 10 / steps
    rows = [p[0] == 0, v[0] == 0, p[-1] == 10, v[-1] == 0, cp.abs(u) <= 3, p >= -1, p <= 11]
    rows += [p[1:] == p[:-1] + dt * v[:-1], v[1:] == v[:-1] + dt * u]
    for along in np.linspace(2, 8, count):
        centre, half = along + rng.uniform(-1, 1, 2), rng.uniform(0.4, 0.9, 2)
        z = cp.Variable((steps + 1, 4), boolean=True)
        rows += [
            p <= centre - half + 100 * z[:, :2],
            p >= centre + half - 100 * z[:, 2:],
            cp.sum(z, axis=1) <= 3,
        ]
    return cp.Problem(cp.Minimize(cp.sum_squares(u)), rows)


def cartpole_walls(rng: Generator, steps: int) -> cp.Problem:
    """Hybrid MPC of a pushed cart-pole whose tip can lean on two soft walls."""
    dt, gap, stiffness, M = 0.05, 0.5, 100, 200
    A = np.eye(4) + dt * np.array([[0, 0, 1, 0], [0, 0, 0, 1], [0, 9.81, 0, 0], [0, 19.62, 0, 0]])
    B, E = dt * np.array([[0], [0], [1], [1]]), dt * np.array([[0, 0], [0, 0], [0, 0], [-1, 1]])
    P = la.solve_discrete_are(A, B, np.eye(4), np.eye(1))
    x, u = cp.Variable((4, steps + 1)), cp.Variable((1, steps))
    force, touch = cp.Variable((2, steps), nonneg=True), cp.Variable((2, steps), boolean=True)
    tip = x[0, :-1] - x[1, :-1]
    spring = stiffness * cp.vstack([-tip - gap, tip - gap])
    rows = [x[:, 0] == [rng.uniform(-0.1, 0.1), 0, rng.uniform(0.9, 1.1), 0], u <= 2, u >= -2]
    rows += [x[:, 1:] == A @ x[:, :-1] + B @ u + E @ force]
    rows += [force >= spring, force <= spring + M * (1 - touch), force <= M * touch]
    return cp.Problem(
        cp.Minimize(cp.sum_squares(x[:, :-1]) + cp.sum_squares(u) + cp.quad_form(x[:, -1], P)), rows
    )


def inverter(rng: Generator, horizon: int) -> cp.Problem:
    """Direct MPC of a three-level inverter: track a current (A) with little switching."""
    dt, resistance, inductance, volts = 100e-6, 2.0, 10e-3, 200
    clarke = 2 / 3 * np.array([[1, -0.5, -0.5], [0, np.sqrt(3) / 2, -np.sqrt(3) / 2]])
    a = np.exp(-resistance * dt / inductance)
    angle = rng.uniform(0, 2 * np.pi) + 2 * np.pi * 50 * dt * np.arange(horizon + 1)
    reference = rng.uniform(25, 40) * np.array([np.cos(angle), np.sin(angle)])
    current, level = cp.Variable((2, horizon + 1)), cp.Variable((3, horizon), integer=True)
    change = cp.diff(cp.hstack([np.zeros((3, 1)), level]), axis=1)
    rows = [
        current[:, 0] == reference[:, 0] + rng.normal(0, 0.5, 2),
        level >= -1,
        level <= 1,
        cp.abs(change) <= 1,
    ]
    rows += [current[:, 1:] == a * current[:, :-1] + (1 - a) / resistance * volts * clarke @ level]
    return cp.Problem(
        cp.Minimize(cp.sum_squares(current - reference) + 2 * cp.sum_squares(change)), rows
    )


def convex_sets_path(rng: Generator, regions: int, arcs: int) -> cp.Problem:
    """Shortest path in a graph of boxes, with squared lengths and perspective variables."""
    centre = rng.uniform(0, 10, (regions, 2))
    centre = centre[np.argsort(centre.sum(1))]
    half = rng.uniform(0.5, 2.5, (regions, 2))
    half[[0, -1]] = 0
    pairs = [
        (i, j)
        for i, j in itertools.permutations(range(regions), 2)
        if j and i < regions - 1 and j != i + 1
    ]
    extra = [pairs[e] for e in rng.choice(len(pairs), arcs - regions + 1, replace=False)]
    tails, heads = np.array([(i, i + 1) for i in range(regions - 1)] + extra).T
    leaves, enters = np.eye(regions)[tails].T, np.eye(regions)[heads].T
    y, a, b = cp.Variable(arcs, boolean=True), cp.Variable((arcs, 2)), cp.Variable((arcs, 2))
    rows = [(enters - leaves) @ y == np.eye(regions)[-1] - np.eye(regions)[0], enters @ y <= 1]
    rows += [enters[1:-1] @ b == leaves[1:-1] @ a]
    for point, region in ((a, tails), (b, heads)):
        rows += [
            point >= cp.diag(y) @ (centre - half)[region],
            point <= cp.diag(y) @ (centre + half)[region],
        ]
    return cp.Problem(
        cp.Minimize(sum(cp.quad_over_lin(b[e] - a[e], y[e]) for e in range(arcs))), rows
    )


def drone_tour(rng: Generator, meters: int) -> cp.Problem:
    """The shortest flight (m) that passes within radio range of each meter."""
    place, reach = rng.uniform(0, 1000, (meters, 2)), rng.uniform(40, 140, meters)
    stop, visit = cp.Variable((meters, 2)), cp.Variable((meters, meters), boolean=True)
    rows = [cp.sum(visit, axis=0) == 1, cp.sum(visit, axis=1) == 1]
    rows += [cp.norm(stop - visit @ place, axis=1) <= visit @ reach]
    route = cp.vstack([np.zeros((1, 2)), stop, np.zeros((1, 2))])
    return cp.Problem(cp.Minimize(cp.sum(cp.norm(cp.diff(route, axis=0), axis=1))), rows)


def actuator_placement(rng: Generator, nodes: int) -> cp.Problem:
    """The cheapest actuators with which feedback stabilises a network of oscillators."""
    points = rng.uniform(0, np.sqrt(nodes), (nodes, 2))
    coupling = np.exp(-cdist(points, points)) - np.eye(nodes)
    own = la.block_diag(
        *[[[0, 1], [-rng.uniform(1, 4), rng.uniform(-0.6, 0.3)]] for _ in range(nodes)]
    )
    A = own + np.kron(coupling - np.diag(coupling.sum(1)), [[0, 0], [1, 0]])
    B = np.kron(np.eye(nodes), [[0], [1]])
    S, z = cp.Variable(A.shape, symmetric=True), cp.Variable(nodes, boolean=True)
    rows = [S >> np.eye(2 * nodes), A @ S + S @ A.T + 0.2 * S - 8 * B @ cp.diag(z) @ B.T << 0]
    return cp.Problem(cp.Minimize(rng.uniform(8, 15, nodes) @ z), rows)
