"""Portfolios and trades."""

from __future__ import annotations

from pathlib import Path

import cvxpy as cp
import numpy as np
from numpy.random import Generator

from bench.orlib import read_market
from pajapy.problem import Floats


def _factor_market(rng: Generator, n: int, factors: int) -> tuple[Floats, Floats, Floats]:
    """Annual loadings, specific variances and mean returns."""
    F = np.column_stack([rng.normal(0.16, 0.04, n), rng.normal(0, 0.04, (n, factors - 1))])
    return F, rng.uniform(0.12, 0.4, n) ** 2, 0.4 * F[:, 0] + rng.normal(0, 0.03, n)


def orlib_portfolio(rng: Generator, market: Path) -> cp.Problem:
    """Least variance in exactly ten holdings of at least 1% (Chang et al., 2000)."""
    mu, covariance = read_market(market)
    w, z = cp.Variable(len(mu)), cp.Variable(len(mu), boolean=True)
    target = np.quantile(mu, rng.uniform(0.75, 0.85))
    rows = [cp.sum(w) == 1, mu @ w >= target, w >= 0.01 * z, w <= z, cp.sum(z) == 10]
    return cp.Problem(cp.Minimize(cp.quad_form(w, cp.psd_wrap(covariance))), rows)


def factor_portfolio(rng: Generator, n: int, k: int, dense: bool = False) -> cp.Problem:
    """Mean-variance in k names under a 20-factor risk model, given as factors or multiplied out."""
    F, d, mu = _factor_market(rng, n, 20)
    w, z = cp.Variable(n, nonneg=True), cp.Variable(n, boolean=True)
    if dense:
        risk = cp.quad_form(w, cp.psd_wrap(F @ F.T + np.diag(d)))
    else:
        risk = cp.sum_squares(F.T @ w) + d @ cp.square(w)
    sectors = np.eye(10)[rng.integers(10, size=n)].T
    rows = [cp.sum(w) == 1, w <= 0.1 * z, w >= 0.005 * z, cp.sum(z) <= k, sectors @ w <= 0.2]
    return cp.Problem(cp.Maximize(mu @ w - 10 * risk), rows)


def index_tracking(rng: Generator, n: int, k: int) -> cp.Problem:
    """Follow an index with k names, on 500 daily returns."""
    F, d, _ = _factor_market(rng, n, 8)
    R = (rng.standard_normal((500, 8)) @ F.T + rng.standard_normal((500, n)) * np.sqrt(d)) / 16
    index = R @ rng.dirichlet(np.full(n, 0.7))
    w, z = cp.Variable(n, nonneg=True), cp.Variable(n, boolean=True)
    return cp.Problem(cp.Minimize(cp.norm(R @ w - index)), [cp.sum(w) == 1, w <= z, cp.sum(z) <= k])


def round_lots(rng: Generator, n: int) -> cp.Problem:
    """Whole shares that track target weights, within a budget."""
    F, d, _ = _factor_market(rng, n, 5)
    price, budget = np.round(rng.lognormal(4.5, 0.8, n), 2), 1000.0 * n
    shares = cp.Variable(n, integer=True)
    miss = cp.multiply(price, shares) / budget - rng.dirichlet(np.full(n, 3))
    risk = cp.quad_form(miss, cp.psd_wrap(F @ F.T + np.diag(d)))
    return cp.Problem(cp.Minimize(1e4 * risk), [shares >= 0, price @ shares <= budget])


def rebalancing(rng: Generator, n: int) -> cp.Problem:
    """Trade with a fee a ticket, market impact of power 1.5 and a cap on volatility."""
    F, d, mu = _factor_market(rng, n, 10)
    held = rng.dirichlet(np.full(n, 2))
    trade, z = cp.Variable(n), cp.Variable(n, boolean=True)
    w = held + trade
    cost = 2e-4 * cp.sum(z) + rng.uniform(0.05, 0.3, n) @ cp.power(cp.abs(trade), 1.5)
    volatility = cp.norm(cp.hstack([F.T @ w, cp.multiply(np.sqrt(d), w)]))
    rows = [cp.sum(trade) == 0, w >= 0, cp.abs(trade) <= 0.1 * z, volatility <= 0.15]
    return cp.Problem(cp.Maximize(mu @ w - cost), rows)


def long_short(rng: Generator, n: int, k: int) -> cp.Problem:
    """A market-neutral book of at most k positions, each long or short by at least 1%."""
    F, d, mu = _factor_market(rng, n, 10)
    w, (up, down) = cp.Variable(n), (cp.Variable(n, boolean=True) for _ in range(2))
    rows = [w <= 0.15 * up - 0.01 * down, w >= 0.01 * up - 0.15 * down, up + down <= 1]
    rows += [cp.sum(up + down) <= k, cp.sum(w) == 0, cp.norm1(w) <= 2]
    return cp.Problem(
        cp.Maximize(mu @ w - 8 * cp.quad_form(w, cp.psd_wrap(F @ F.T + np.diag(d)))), rows
    )


def cvar_portfolio(rng: Generator, assets: int, scenarios: int, k: int) -> cp.Problem:
    """Least 95% CVaR of monthly returns in k names, with limits on return and tracking error."""
    F = np.column_stack([rng.normal(0.045, 0.012, assets), rng.normal(0, 0.012, (assets, 5))])
    specific, mu = rng.uniform(0.03, 0.09, assets), 0.15 * F[:, 0] + rng.normal(0, 0.003, assets)
    R = (
        mu
        + rng.standard_t(5, (scenarios, 6)) @ F.T
        + specific * rng.standard_normal((scenarios, assets))
    )
    w, held, var = (
        cp.Variable(assets, nonneg=True),
        cp.Variable(assets, boolean=True),
        cp.Variable(),
    )
    active = w - 1 / assets
    rows = [
        cp.sum(w) == 1,
        w <= 0.15 * held,
        w >= 0.02 * held,
        cp.sum(held) <= k,
        mu @ w >= mu.mean(),
    ]
    rows += [cp.norm(cp.hstack([F.T @ active, cp.multiply(specific, active)])) <= 0.08 / np.sqrt(k)]
    return cp.Problem(cp.Minimize(var + cp.sum(cp.pos(-R @ w - var)) / (0.05 * scenarios)), rows)


def tax_aware_rebalance(
    rng: Generator, n: int, names: int, tracking: float, lots: bool, scenarios: int
) -> cp.Problem:
    """A rebalance in basis points, with limits on tracking error, turnover, trades and names."""
    nav = 25e6
    sector = np.eye(10)[rng.integers(0, 10, n)]
    B = (
        np.c_[1 + 0.25 * rng.normal(size=n), sector, rng.normal(size=(n, 4))]
        * np.r_[0.16, [0.07] * 10, [0.035] * 4]
    )
    d = rng.uniform(0.15, 0.40, n)
    bench = rng.lognormal(0, 1.1, n)
    bench /= bench.sum()
    price = np.round(rng.lognormal(4.2, 0.7, n), 2)
    # What is held: the best fit to the benchmark by its largest names, in whole lots.
    pick = np.argsort(-bench * rng.uniform(0.7, 1.3, n))[:names]
    cov = B @ B.T + np.diag(d**2)
    w0 = np.zeros(n)
    w0[pick] = np.maximum(np.linalg.solve(cov[np.ix_(pick, pick)], cov[pick] @ bench), 0)
    lot = 100 * price / nav
    w0 = np.round(0.995 * w0 / w0.sum() / lot) * lot
    tax = 0.07 * (1 - rng.lognormal(-0.05, 0.2, n))
    alpha = 0.01 * rng.normal(size=n)

    buy, sell = cp.Variable(n, nonneg=True, name="buy"), cp.Variable(n, nonneg=True, name="sell")
    w = cp.Variable(n, nonneg=True, name="w")
    zb, zs, held = (cp.Variable(n, boolean=True, name=s) for s in ("zb", "zs", "held"))
    active = w - bench
    rows = [
        w == w0 + buy - sell,
        cp.sum(w) <= 1,
        cp.sum(w) >= 0.99,
        cp.sum(buy + sell) <= 0.2,
        buy <= 0.02 * zb,
        sell <= cp.multiply(w0, zs),
        zb + zs <= 1,
        buy >= 0.001 * zb,
        sell >= 0.001 * zs,
        sector.T @ active <= 0.03,
        sector.T @ active >= -0.03,
        cp.norm(cp.hstack([B.T @ active, cp.multiply(d, active)])) <= tracking,
        w <= cp.multiply(bench + 0.02, held),
        cp.sum(held) <= names,
    ]
    if lots:
        rows.append(buy - sell == cp.multiply(lot, cp.Variable(n, integer=True, name="lots")))
    if scenarios:
        R = (
            rng.standard_t(4, (scenarios, 15)) @ B.T + rng.standard_t(4, (scenarios, n)) * d
        ) / np.sqrt(24)
        rows.append(cp.cvar(-R @ active, 0.95) <= 0.55 * tracking)
    cost = 5e-4 * cp.sum(buy + sell) + tax @ sell + 20 / nav * cp.sum(zb + zs)
    cost += 0.02 * cp.sum(cp.power(buy + sell, 1.5))
    return cp.Problem(cp.Maximize(1e4 * (alpha @ w - cost)), rows)
