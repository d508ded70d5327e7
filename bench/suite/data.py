"""Simulated data that several models share."""

from __future__ import annotations

import itertools

import numpy as np
from numpy.random import Generator
from scipy.spatial import Delaunay
from scipy.spatial.distance import cdist

from pajapy.problem import Floats, Ints


def regression_data(
    rng: Generator, rows: int, columns: int, k: int, rho: float = 0.5
) -> tuple[Floats, Floats]:
    """Columns with correlation rho^|i − j|, and true coefficients on k of them."""
    X = rng.standard_normal((rows, columns))
    for j in range(1, columns):
        X[:, j] = rho * X[:, j - 1] + np.sqrt(1 - rho**2) * X[:, j]
    truth = np.zeros(columns)
    truth[rng.choice(columns, k, replace=False)] = rng.choice([-1, 1], k) * rng.uniform(0.4, 1.2, k)
    return X, truth


def incidence(nodes: int, tails: Ints, heads: Ints) -> Floats:
    """Node-by-arc matrix that turns flows into net inflows."""
    return (np.eye(nodes)[heads] - np.eye(nodes)[tails]).T


def _planar_edges(points: Floats) -> Ints:
    """The edges of the points' Delaunay triangulation."""
    triangles = Delaunay(points).simplices
    return np.array(sorted({e for t in triangles for e in itertools.combinations(sorted(t), 2)}))


def _radial_tree(rng: Generator, nodes: int, width: float) -> tuple[Floats, Ints]:
    """Points sorted by distance from the first, and the parent of each of the others."""
    points = rng.uniform(0, width, (nodes, 2))
    points = points[np.argsort(np.linalg.norm(points - points[0], axis=1))]
    distance = cdist(points, points)
    return points, np.array([distance[i, :i].argmin() for i in range(1, nodes)])


def mesh(rng: Generator, nodes: int, edges: int, width: float) -> tuple[Ints, Ints, Floats]:
    """A connected planar network: a tree and short links that close loops."""
    points, parent = _radial_tree(rng, nodes, width)
    tree = [(p, i + 1) for i, p in enumerate(parent)]
    others = [tuple(e) for e in _planar_edges(points) if tuple(e) not in tree]
    others.sort(key=lambda e: np.linalg.norm(points[e[0]] - points[e[1]]) * rng.uniform(0.5, 1.5))
    tails, heads = np.array(tree + others[: edges - len(tree)]).T
    return tails, heads, np.linalg.norm(points[tails] - points[heads], axis=1)


def daily(hours: Floats | Ints, peak: int) -> Floats:
    """A daily cycle between 0 and 1."""
    return 0.5 + 0.5 * np.cos(2 * np.pi * (hours - peak) / 24)
