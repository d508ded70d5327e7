"""The choice of sensors, beams, layouts and plant."""

from __future__ import annotations

import itertools

import cvxpy as cp
import numpy as np
import scipy.sparse as sp
from numpy.random import Generator
from scipy.spatial.distance import cdist


def sensor_selection(rng: Generator, count: int, dimension: int, k: int) -> cp.Problem:
    """The k sensors that give the smallest confidence ellipsoid."""
    V = rng.standard_normal((count, dimension))
    z = cp.Variable(count, boolean=True)
    return cp.Problem(cp.Maximize(cp.log_det(V.T @ cp.diag(z) @ V)), [cp.sum(z) == k])


def beam_angles(rng: Generator, grid: int, angles: int, k: int) -> cp.Problem:
    """Radiation therapy on one slice (cm, Gy): k beam angles and their beamlet intensities."""
    voxels = np.array(list(itertools.product(np.linspace(-10, 10, grid), repeat=2)))
    voxels = voxels[np.linalg.norm(voxels, axis=1) <= 10]
    centre, offsets = rng.uniform(-2, 2, 2), np.linspace(-4, 4, 17)
    organ = (
        cdist(
            voxels,
            centre + 4.2 * np.array([[np.cos(a), np.sin(a)] for a in rng.uniform(0, 6.28, 2)]),
        ).min(1)
        < 2
    )
    tumour = (np.linalg.norm(voxels - centre, axis=1) < 3.5) & ~organ
    beams = []
    for a in np.linspace(0, 2 * np.pi, angles, endpoint=False):
        along, across = np.array([np.cos(a), np.sin(a)]), np.array([-np.sin(a), np.cos(a)])
        depth = voxels @ along + np.sqrt(np.maximum(100 - (voxels @ across) ** 2, 0))
        spread = np.exp(-(((((voxels - centre) @ across)[:, None] - offsets) / 0.4) ** 2))
        beams.append(sp.csr_array(np.exp(-0.05 * depth)[:, None] * spread * (spread > 0.02)))
    x, used = cp.Variable(angles * len(offsets), nonneg=True), cp.Variable(angles, boolean=True)
    dose = sp.hstack(beams).tocsr() @ x
    cost = (
        10 * cp.sum_squares(dose[tumour] - 60) / tumour.sum()
        + 3 * cp.sum_squares(dose[organ]) / organ.sum()
    )
    cost += cp.sum_squares(cp.pos(dose[~tumour & ~organ] - 25)) / (~tumour & ~organ).sum()
    rows = [
        x <= 60 * used[np.repeat(np.arange(angles), len(offsets))],
        cp.sum(used) <= k,
        dose[tumour] <= 68,
    ]
    return cp.Problem(cp.Minimize(cost), rows)


def floor_plan(rng: Generator, rooms: int) -> cp.Problem:
    """Rectangular departments of given areas (m²) on one floor, with busy pairs close."""
    area = rng.uniform(30, 150, rooms)
    floor = np.sqrt(1.35 * area.sum()) * np.array([1.25, 0.8])
    centre, side = cp.Variable((rooms, 2)), cp.Variable((rooms, 2))
    rows = [centre >= side / 2, centre + side / 2 <= np.tile(floor, (rooms, 1))]
    rows += [side[:, 0] >= cp.multiply(area, cp.inv_pos(side[:, 1]))]
    rows += [side[:, 0] <= 3 * side[:, 1], side[:, 1] <= 3 * side[:, 0]]
    cost = 0
    for i, j in itertools.combinations(range(rooms), 2):
        apart, room = cp.Variable((2, 2), boolean=True), (side[i] + side[j]) / 2
        rows += [
            centre[i] - centre[j] >= room - cp.multiply(floor, 1 - apart[0]),
            cp.sum(apart) == 1,
        ]
        rows += [centre[j] - centre[i] >= room - cp.multiply(floor, 1 - apart[1])]
        if j == i + 1 or rng.random() < 0.4:
            cost += rng.integers(1, 10) * cp.norm1(centre[i] - centre[j])
    return cp.Problem(cp.Minimize(cost), rows)


def block_layout(rng: Generator, n: int) -> cp.Problem:
    """Block layout with 10% spare floor and aspect ratios up to 4."""
    area = rng.integers(9, 36, n).astype(float)
    side = float(np.sqrt(area.sum() * 1.1))
    i, j = np.triu_indices(n, 1)
    flow = np.array([float(rng.integers(1, 10)) * (rng.random() < 0.5) for _ in i])
    x, y = cp.Variable(n, bounds=[0, side]), cp.Variable(n, bounds=[0, side])
    w, h = (
        cp.Variable(n, bounds=[np.sqrt(area) / 2, np.minimum(side, 2 * np.sqrt(area))])
        for _ in "wh"
    )
    z = cp.Variable((len(i), 4), boolean=True)
    rows = [cp.SOC(w + h, cp.vstack([w - h, 2 * np.sqrt(area)]), axis=0), z.sum(axis=1) == 1]
    for k, (c, e) in enumerate([(x, w), (y, h)]):
        rows += [
            c >= e / 2,
            c + e / 2 <= side,
            c[i] + e[i] / 2 <= c[j] - e[j] / 2 + side * (1 - z[:, 2 * k]),
            c[j] + e[j] / 2 <= c[i] - e[i] / 2 + side * (1 - z[:, 2 * k + 1]),
        ]
    return cp.Problem(cp.Minimize(flow @ (cp.abs(x[i] - x[j]) + cp.abs(y[i] - y[j]))), rows)


def batch_plant(rng: Generator, products: int, stages: int) -> cp.Problem:
    """Number and volume (L) of units per stage of a multiproduct batch plant, in logarithms."""
    litres, hours = rng.uniform(0.7, 6, (products, stages)), rng.uniform(1, 12, (products, stages))
    demand, counts = rng.uniform(0.5, 2.5, products), np.arange(1, 7)
    demand *= 6000 / (demand @ (hours.max(1) / 3.5 * litres.max(1) / 3000))
    volume, batch, cycle = cp.Variable(stages), cp.Variable(products), cp.Variable(products)
    pick = cp.Variable((stages, len(counts)), boolean=True)
    units = pick @ np.log(counts)
    rows = [cp.sum(pick, axis=1) == 1, volume >= np.log(300), volume <= np.log(3000)]
    rows += [demand @ cp.exp(cycle - batch) <= 6000]
    for i in range(products):
        rows += [volume >= np.log(litres[i]) + batch[i], units + cycle[i] >= np.log(hours[i])]
    return cp.Problem(
        cp.Minimize(rng.uniform(200, 600, stages) @ cp.exp(units + 0.6 * volume)), rows
    )
