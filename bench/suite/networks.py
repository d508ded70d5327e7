"""Power, gas and radio networks."""

from __future__ import annotations

import cvxpy as cp
import numpy as np
from numpy.random import Generator
from scipy.spatial.distance import cdist

from bench.suite.data import incidence, mesh
from pajapy.problem import Floats


def line_switching(rng: Generator, buses: int, lines: int, k: int) -> cp.Problem:
    """DC optimal power flow (MW, $/h) in which up to k lines may be opened."""
    tails, heads, km = mesh(rng, buses, lines, 300)
    C, susceptance, load = (
        incidence(buses, tails, heads),
        100 / (0.02 + 0.002 * km),
        rng.uniform(10, 90, buses),
    )
    units = buses // 4
    at = np.eye(buses)[:, rng.choice(buses, units, replace=False)]
    top = 1.8 * load.sum() * rng.dirichlet(np.full(units, 6))
    usual = susceptance * (C.T @ np.linalg.pinv(C * susceptance @ C.T) @ (at @ top / 1.8 - load))
    rating = np.maximum(abs(usual) * rng.uniform(1.05, 1.5, lines), 25)
    p, angle, flow = cp.Variable(units, nonneg=True), cp.Variable(buses), cp.Variable(lines)
    closed = cp.Variable(lines, boolean=True)
    error, M = (
        flow + cp.multiply(susceptance, C.T @ angle),
        cp.multiply(2 * susceptance, 1 - closed),
    )
    rows = [at @ p + C @ flow == load, p <= top, angle <= 1, angle >= -1, error <= M, error >= -M]
    rows += [
        flow <= cp.multiply(rating, closed),
        flow >= -cp.multiply(rating, closed),
        cp.sum(1 - closed) <= k,
    ]
    cost = rng.uniform(0.005, 0.03, units) @ cp.square(p) + rng.uniform(10, 60, units) @ p
    return cp.Problem(cp.Minimize(cost), rows)


def _feeder_lines(rng: Generator, n: int, ties: int) -> tuple[Floats, Floats]:
    """Bus-by-line matrices of where each line leaves and enters: a tree, and ties across it."""
    lines = [(i - 1 if rng.random() < 0.85 else int(rng.integers(0, i)), i) for i in range(1, n)]
    while len(lines) < n - 1 + ties:
        a, b = sorted(int(v) for v in rng.choice(np.arange(1, n), 2, replace=False))
        if b - a > 5 and (a, b) not in lines:
            lines.append((a, b))
    leaves, enters = np.zeros((2, n, len(lines)))
    for line, (a, b) in enumerate(lines):
        leaves[a, line] = enters[b, line] = 1
    return leaves, enters


def feeder(rng: Generator, n: int, ties: int, periods: int) -> cp.Problem:
    """Least losses in a radial feeder over a day: the DistFlow SOCP, per unit on 1 MVA."""
    F, G = _feeder_lines(rng, n, ties)
    m = F.shape[1]
    r = rng.uniform(0.001, 0.006, m) * 33 / n
    x = r * rng.uniform(0.5, 1.1, m)
    pd = rng.uniform(0.04, 0.2, n) * 33 / n
    qd = pd * rng.uniform(0.3, 0.7, n)
    solar = (rng.random(n) < 0.2) * rng.uniform(0.2, 0.5, n) * 33 / n
    closed = cp.Variable((periods, m), boolean=True, name="closed")
    down, up = (cp.Variable((periods, m), nonneg=True) for _ in range(2))
    parents = down @ G.T + up @ F.T
    rows, loss = [down + up == closed, parents[:, 1:] == 1, parents[:, 0] == 0], 0
    for t in range(periods):
        hour = 24 * t / periods
        use = 0.6 + 0.4 * np.exp(-(((hour - 19) / 4) ** 2))
        sun = max(0, np.sin((hour - 6) / 12 * np.pi))
        p, q = cp.Variable(m), cp.Variable(m)
        i2, v2 = cp.Variable(m, nonneg=True), cp.Variable(n, bounds=[0.81, 1.1025])
        drop = 2 * (cp.multiply(r, p) + cp.multiply(x, q))
        mismatch = F.T @ v2 - G.T @ v2 - drop + cp.multiply(r**2 + x**2, i2)
        rows += [
            v2[0] == 1.0404,
            (G @ (p - cp.multiply(r, i2)) - F @ p)[1:] == (use * pd - sun * solar)[1:],
            (G @ (q - cp.multiply(x, i2)) - F @ q)[1:] == use * qd[1:],
            cp.abs(p) <= 5 * closed[t],
            cp.abs(q) <= 3 * closed[t],
            i2 <= 34 * closed[t],
            cp.abs(mismatch) <= 0.3 * (1 - closed[t]),
            cp.SOC(i2 + F.T @ v2, cp.vstack([2 * p, 2 * q, i2 - F.T @ v2]), axis=0),
        ]
        loss += 1000 * r @ i2
    loss += 0.5 * cp.sum(cp.abs(closed[1:] - closed[:-1]))
    return cp.Problem(cp.Minimize(loss), rows)


def gas_expansion(rng: Generator, nodes: int, links: int) -> cp.Problem:
    """Cheapest new pipes (M$) for pressures above 40 bar, by the relaxed Weymouth equation."""
    tails, heads, km = mesh(rng, nodes, nodes - 1 + links, 200)
    C, old = incidence(nodes, tails, heads), slice(nodes - 1)
    demand, span = rng.uniform(0.3, 2, nodes - 1), 70**2 - 40**2
    today = np.linalg.solve(C[1:, old], demand)
    resistance = km / np.append(today, np.full(links, np.median(today))) ** 1.2
    resistance *= 2.5 * span / np.linalg.solve(C[1:, old].T, resistance[old] * today**2).max()
    pressure2, f = cp.Variable(nodes), cp.Variable(nodes - 1)
    drop = -C.T @ pressure2
    rows = [
        pressure2 >= 40**2,
        pressure2 <= 70**2,
        cp.multiply(resistance[old], cp.square(f)) <= drop[old],
    ]
    inflow, built = C[:, old] @ f, 0
    for sign in (1, -1):
        g, z = cp.Variable(len(km), nonneg=True), cp.Variable(len(km), boolean=True)
        rows += [
            g <= demand.sum() * z,
            cp.multiply(resistance, cp.square(g)) <= sign * drop + span * (1 - z),
        ]
        inflow, built = inflow + sign * C @ g, built + z
    rows += [inflow[1:] == demand, built <= 1]
    return cp.Problem(cp.Minimize((2 + km * rng.uniform(0.8, 1.3, len(km))) @ built), rows)


def connectivity(rng: Generator, nodes: int, extra: int) -> cp.Problem:
    """Add a few links to a ring for the largest algebraic connectivity."""

    def link(i: int, j: int) -> Floats:
        return np.eye(nodes)[i] - np.eye(nodes)[j]

    ring = np.array([link(i, (i + 1) % nodes) for i in range(nodes)])
    new = np.array(
        [
            rng.uniform(0.7, 1.3) * link(*rng.choice(nodes, 2, replace=False))
            for _ in range(2 * nodes)
        ]
    )
    z, level = cp.Variable(len(new), boolean=True), cp.Variable()
    laplacian = ring.T @ ring + new.T @ cp.diag(z) @ new
    return cp.Problem(
        cp.Maximize(level),
        [laplacian + 10 - level * (np.eye(nodes) - 1 / nodes) >> 0, cp.sum(z) <= extra],
    )


def antenna_selection(rng: Generator, antennas: int, users: int, k: int) -> cp.Problem:
    """Downlink beamforming of least power (W) from k antennas, with a 6 dB SINR for every user."""
    H = (
        rng.standard_normal((users, antennas)) + 1j * rng.standard_normal((users, antennas))
    ) / np.sqrt(2)
    W, active = cp.Variable((antennas, users), complex=True), cp.Variable(antennas, boolean=True)
    rows = [cp.norm(W[a]) <= 2 * active[a] for a in range(antennas)] + [cp.sum(active) <= k]
    for u in range(users):
        heard = cp.hstack([H[u] @ W, np.ones(1)])
        rows += [
            cp.norm(heard) <= np.sqrt(1 + 10**-0.6) * cp.real(H[u] @ W[:, u]),
            cp.imag(H[u] @ W[:, u]) == 0,
        ]
    return cp.Problem(cp.Minimize(cp.sum_squares(W)), rows)


def user_association(rng: Generator, users: int, cells: int) -> cp.Problem:
    """Attach users to cells for proportional fairness; small cells can sleep to save energy."""
    metres = cdist(rng.uniform(0, 1000, (users, 2)), rng.uniform(0, 1000, (cells, 2))) + 10
    received = (
        np.where(np.arange(cells) < 3, 40, 1) * metres**-3.5 * rng.lognormal(0, 1, metres.shape)
    )
    mbit = 20 * np.log2(1 + received / (received.sum(1, keepdims=True) - received + 1e-11))
    x, awake = cp.Variable((users, cells), boolean=True), cp.Variable(cells, boolean=True)
    utility = cp.sum(cp.multiply(np.log(mbit), x)) + cp.sum(cp.entr(cp.sum(x, axis=0)))
    rows = [cp.sum(x, axis=1) == 1, cp.sum(x, axis=0) <= users * awake, awake[:3] == 1]
    return cp.Problem(cp.Maximize(utility - rng.uniform(3, 8, cells) @ awake), rows)
