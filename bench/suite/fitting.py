"""Regression and other statistical models."""

from __future__ import annotations

import cvxpy as cp
import numpy as np
from numpy.random import Generator

from bench.suite.data import regression_data


def best_subset(rng: Generator, rows: int, columns: int, k: int, ridge: float) -> cp.Problem:
    """Least squares on at most k columns, with or without a ridge."""
    X, truth = regression_data(rng, rows, columns, k)
    y = X @ truth + 1.5 * rng.standard_normal(rows)
    b, z = cp.Variable(columns), cp.Variable(columns, boolean=True)
    loss = cp.sum_squares(X @ b - y) / rows + (ridge * cp.sum_squares(b) if ridge else 0)
    return cp.Problem(cp.Minimize(loss), [cp.abs(b) <= 5 * z, cp.sum(z) <= k])


def group_subset(rng: Generator, groups: int, k: int) -> cp.Problem:
    """Ridge regression on at most k groups of three columns."""
    X, truth = regression_data(rng, 400, 3 * groups, 12)
    y = X @ truth + rng.standard_normal(400)
    b, z = cp.Variable((groups, 3)), cp.Variable(groups, boolean=True)
    loss = cp.sum_squares(X @ cp.vec(b, order="C") - y) + 20 * cp.sum_squares(b)
    return cp.Problem(cp.Minimize(loss), [cp.norm(b, axis=1) <= 10 * z, cp.sum(z) <= k])


def huber_subset(rng: Generator, rows: int, columns: int, k: int) -> cp.Problem:
    """Robust regression with a ridge on at most k columns, under heavy-tailed noise."""
    X, truth = regression_data(rng, rows, columns, k)
    y = X @ truth + rng.standard_t(2, rows)
    b, z = cp.Variable(columns), cp.Variable(columns, boolean=True)
    loss = cp.sum(cp.huber(X @ b - y, 1.5)) / rows + 0.05 * cp.sum_squares(b)
    return cp.Problem(cp.Minimize(loss), [b <= 4 * z, b >= -4 * z, cp.sum(z) <= k])


def sparse_logistic(rng: Generator, rows: int, columns: int, k: int) -> cp.Problem:
    """Logistic regression with an intercept and a ridge, on at most k columns."""
    X, truth = regression_data(rng, rows, columns, k)
    y = np.sign(X @ truth + rng.logistic(size=rows))
    b, z = cp.Variable(columns), cp.Variable(columns, boolean=True)
    loss = cp.sum(cp.logistic(-cp.multiply(y, X @ b + cp.Variable()))) / rows
    return cp.Problem(
        cp.Minimize(loss + 0.01 * cp.sum_squares(b)), [cp.abs(b) <= 5 * z, cp.sum(z) <= k]
    )


def risk_score(rng: Generator, rows: int, columns: int) -> cp.Problem:
    """A points score: logistic regression with at most five small integer coefficients."""
    X, truth = regression_data(rng, rows, columns, 8)
    X = (X > 0.3).astype(float)
    y = np.sign(X @ (2 * truth) - 0.5 + rng.logistic(size=rows))
    b, b0 = cp.Variable(columns, integer=True), cp.Variable(integer=True, bounds=[-20, 20])
    z = cp.Variable(columns, boolean=True)
    loss = cp.sum(cp.logistic(-cp.multiply(y, X @ b + b0))) / rows
    return cp.Problem(cp.Minimize(loss), [cp.abs(b) <= 5 * z, cp.sum(z) <= 5])


def integer_least_squares(rng: Generator, n: int) -> cp.Problem:
    """The closest lattice point; the integers have no bounds."""
    A = rng.standard_normal((2 * n, n))
    x = cp.Variable(n, integer=True)
    return cp.Problem(cp.Minimize(cp.sum_squares(A @ x - A @ rng.uniform(-20, 20, n))))


def binary_least_squares(rng: Generator, n: int) -> cp.Problem:
    """Detect n symbols of ±1 from n noisy mixtures."""
    H = rng.standard_normal((n, n))
    y = H @ rng.choice([-1, 1], n) + 0.6 * np.sqrt(n) * rng.standard_normal(n)
    x = cp.Variable(n, boolean=True)
    return cp.Problem(cp.Minimize(cp.sum_squares(H @ (2 * x - 1) - y)))


def change_points(rng: Generator, n: int, k: int) -> cp.Problem:
    """A step function with at most k jumps."""
    y = np.cumsum(rng.normal(0, 2, n) * (rng.random(n) < k / n)) + rng.standard_normal(n)
    x, z = cp.Variable(n), cp.Variable(n - 1, boolean=True)
    return cp.Problem(
        cp.Minimize(cp.sum_squares(x - y)), [cp.abs(cp.diff(x)) <= np.ptp(y) * z, cp.sum(z) <= k]
    )


def trend_kinks(rng: Generator, n: int, k: int) -> cp.Problem:
    """L0 trend filtering: a continuous piecewise linear fit with at most k kinks."""
    bends = np.zeros(n)
    bends[rng.choice(np.arange(4, n - 4), k, replace=False)] = (-1) ** np.arange(k) * rng.uniform(
        0.4, 1, k
    )
    y = 50 + np.cumsum(np.cumsum(bends)) + rng.normal(0, 1, n)
    trend, kink = cp.Variable(n), cp.Variable(n - 2, boolean=True)
    rows = [cp.abs(cp.diff(trend, 2)) <= 3 * kink, cp.sum(kink) <= k]
    return cp.Problem(cp.Minimize(cp.sum_squares(y - trend)), rows)


def clustering(rng: Generator, points: int, k: int) -> cp.Problem:
    """k-means with big-M rows; the clusters are interchangeable."""
    X = rng.normal(0, 2, (k, 2))[rng.integers(k, size=points)] + rng.standard_normal((points, 2))
    centres, d, z = (
        cp.Variable((k, 2)),
        cp.Variable(points, nonneg=True),
        cp.Variable((points, k), boolean=True),
    )
    rows = [cp.sum(z, axis=1) == 1]
    rows += [cp.sum(cp.square(X - centres[j]), axis=1) <= d + 200 * (1 - z[:, j]) for j in range(k)]
    return cp.Problem(cp.Minimize(cp.sum(d)), rows)


def matched_sample(rng: Generator, treated: int, controls: int, covariates: int) -> cp.Problem:
    """The largest equal groups that agree by site and in the Mahalanobis distance of means."""
    mix = np.eye(covariates) + rng.normal(0, 0.2, (covariates, covariates))
    T = (rng.standard_normal((treated, covariates)) + rng.uniform(0.1, 0.6, covariates)) @ mix
    C = rng.standard_normal((controls, covariates)) @ mix
    whiten = np.linalg.inv(np.linalg.cholesky(np.cov(np.vstack([T, C]).T)))
    site_t, site_c = (np.eye(12)[rng.integers(12, size=n)] for n in (treated, controls))
    a, b = cp.Variable(treated, boolean=True), cp.Variable(controls, boolean=True)
    rows = [a @ site_t == b @ site_c, cp.norm(whiten @ (a @ T - b @ C)) <= 0.05 * cp.sum(a)]
    return cp.Problem(cp.Maximize(cp.sum(a)), rows)


def sparse_pca(rng: Generator, features: int, k: int) -> cp.Problem:
    """The component in k features that explains most of a correlation matrix."""
    loadings = rng.standard_normal((4, features)) * (rng.random((4, features)) < 0.5)
    S = np.corrcoef(
        (rng.standard_normal((150, 4)) @ loadings + 1.5 * rng.standard_normal((150, features))).T
    )
    X, z = cp.Variable((features, features), PSD=True), cp.Variable(features, boolean=True)
    rows = [cp.trace(X) == 1, cp.sum(z) <= k] + [cp.abs(X[i]) <= z[i] for i in range(features)]
    return cp.Problem(cp.Maximize(cp.trace(S @ X)), rows)
