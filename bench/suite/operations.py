"""Assignment, staffing, production and marketing."""

from __future__ import annotations

import cvxpy as cp
import numpy as np
from numpy.random import Generator
from scipy.spatial.distance import cdist


def fair_division(rng: Generator, agents: int, items: int) -> cp.Problem:
    """Indivisible items for the largest product of utilities."""
    value = rng.integers(1, 100, (agents, items))
    z = cp.Variable((agents, items), boolean=True)
    return cp.Problem(
        cp.Maximize(cp.sum(cp.log(cp.sum(cp.multiply(value, z), axis=1)))), [cp.sum(z, axis=0) == 1]
    )


def level_workload(rng: Generator, workers: int, jobs: int) -> cp.Problem:
    """Assign jobs of whole hours to identical workers, for the least squared loads."""
    hours = rng.integers(3, 60, jobs)
    z = cp.Variable((workers, jobs), boolean=True)
    clash = rng.choice(jobs, (jobs // 2, 2), replace=False)
    rows = [cp.sum(z, axis=0) == 1, z[:, clash[:, 0]] + z[:, clash[:, 1]] <= 1]
    return cp.Problem(cp.Minimize(cp.sum_squares(z @ hours - hours.sum() / workers)), rows)


def seats(rng: Generator, regions: int, total: int) -> cp.Problem:
    """Whole counts nearest to given shares."""
    quota, count = total * rng.dirichlet(np.full(regions, 3.0)), cp.Variable(regions, integer=True)
    return cp.Problem(
        cp.Minimize(cp.sum_squares(count - quota)), [cp.sum(count) == total, count >= 1]
    )


def lot_sizing(rng: Generator, items: int, periods: int) -> cp.Problem:
    """Production with set-up, holding and quadratic costs."""
    need = rng.uniform(0, 100, (items, periods))
    x, z = cp.Variable(need.shape, nonneg=True), cp.Variable(need.shape, boolean=True)
    stock, total = cp.cumsum(x - need, axis=1), cp.sum(x, axis=0)
    cost = (
        150 * cp.sum(z) + cp.sum(stock) + 0.004 * cp.sum_squares(x) + 0.001 * cp.sum_squares(total)
    )
    return cp.Problem(cp.Minimize(cost), [stock >= 0, x <= 1000 * z, total <= 90 * items])


def call_centre(rng: Generator, slots: int, patterns: int) -> cp.Problem:
    """Agents per shift, in few distinct shifts, to follow a half-hourly staffing need."""
    t = np.arange(slots)
    expected = 6 + sum(
        rng.uniform(18, 30) * np.exp(-(((t - c * slots) / (0.17 * slots)) ** 2)) for c in (0.3, 0.7)
    )
    need = np.round(expected * rng.uniform(0.92, 1.08, slots))
    shifts = [(s, n) for n in (8, 12, 16) for s in range(0, slots - n + 1, 2)]
    cover = np.array(
        [(t >= s) & (t < s + n) & ((n == 8) | (t != s + n // 2)) for s, n in shifts], float
    ).T
    agents, used = cp.Variable(len(shifts), integer=True), cp.Variable(len(shifts), boolean=True)
    rows = [
        agents >= 0,
        agents <= 30 * used,
        cp.sum(used) <= patterns,
        cover @ agents >= 0.5 * need,
    ]
    return cp.Problem(
        cp.Minimize(cp.sum_squares(cover @ agents - need) + 0.2 * cp.sum(cover @ agents)), rows
    )


def price_changes(rng: Generator, products: int, k: int) -> cp.Problem:
    """Most profit ($) under linear cross-price demand, changing at most k prices by 5% to 25%."""
    price, volume = rng.uniform(2, 15, products), rng.uniform(100, 600, products)
    margin, own = (
        price * rng.uniform(0.25, 0.55, products),
        rng.uniform(1.8, 3.5, products) * volume / price,
    )
    cross = np.triu(rng.random((products, products)) * (rng.random((products, products)) < 0.2), 1)
    cross += cross.T
    slope = np.sqrt(np.outer(own, own)) * (
        np.eye(products) - 0.6 * cross / np.linalg.norm(cross, 2)
    )
    d, up, down = (
        cp.Variable(products),
        cp.Variable(products, boolean=True),
        cp.Variable(products, boolean=True),
    )
    rows = [
        d >= cp.multiply(price, 0.05 * up - 0.25 * down),
        d <= cp.multiply(price, 0.25 * up - 0.05 * down),
    ]
    rows += [up + down <= 1, cp.sum(up + down) <= k, volume @ d <= 0.005 * volume @ price]
    profit = margin @ volume + (volume - slope @ margin) @ d - cp.quad_form(d, slope)
    return cp.Problem(cp.Maximize(profit), rows)


def congested_clinics(rng: Generator, sites: int, districts: int) -> cp.Problem:
    """Open clinics and assign districts, paying for travel and M/M/1 queues ($ per hour)."""
    km = cdist(rng.uniform(0, 30, (districts, 2)), rng.uniform(0, 30, (sites, 2)))
    arrivals = rng.uniform(1, 6, districts)
    service = arrivals.sum() * rng.uniform(2, 3.5, sites) / sites
    x, opened = cp.Variable((districts, sites), boolean=True), cp.Variable(sites, boolean=True)
    queue = cp.multiply(service, cp.inv_pos(service - arrivals @ x)) - 1
    cost = (service * rng.uniform(5, 8, sites)) @ opened + 0.6 * cp.sum(
        arrivals @ cp.multiply(km, x)
    )
    rows = [cp.sum(x, axis=1) == 1, x <= cp.vstack([opened] * districts)]
    return cp.Problem(cp.Minimize(cost + 25 * cp.sum(queue)), rows)


def operating_rooms(rng: Generator, cases: int, rooms: int) -> cp.Problem:
    """Pack surgeries (min) into rooms that end on time on nine days in ten."""
    mean = rng.uniform(45, 170, cases)
    sd, day = mean * rng.uniform(0.15, 0.45, cases), rng.choice([480, 540, 600], rooms)
    x, opened = cp.Variable((cases, rooms), boolean=True), cp.Variable(rooms, boolean=True)
    rows = [cp.sum(x, axis=1) == 1]
    rows += [
        mean @ x[:, r] + 1.28 * cp.norm(cp.multiply(sd, x[:, r])) <= day[r] * opened[r]
        for r in range(rooms)
    ]
    cost = (day * rng.uniform(4, 5, rooms)) @ opened + cp.sum(
        cp.multiply(rng.uniform(0, 150, x.shape), x)
    )
    return cp.Problem(cp.Minimize(cost), rows)


def machine_speeds(rng: Generator, jobs: int, machines: int) -> cp.Problem:
    """Accept and assign jobs (h, $) that can be shortened at a cost of power 1.5."""
    shape = (jobs, machines)
    time, profit, wear = (
        rng.uniform(1, 3, shape),
        rng.uniform(200, 600, shape),
        rng.uniform(100, 300, shape),
    )
    x, saved = cp.Variable(shape, boolean=True), cp.Variable(shape, nonneg=True)
    rows = [cp.sum(x, axis=1) <= 1, saved <= cp.multiply(time * rng.uniform(0.2, 0.8, shape), x)]
    rows += [cp.sum(cp.multiply(time, x) - saved, axis=0) <= 0.8 * jobs / machines]
    return cp.Problem(
        cp.Maximize(cp.sum(cp.multiply(profit, x) - cp.multiply(wear, cp.power(saved, 1.5)))), rows
    )


def media_plan(rng: Generator, channels: int, weeks: int) -> cp.Problem:
    """Weekly advertising (k$) with carry-over, power-law response, least buys and channel fees."""
    shape = (channels, weeks)
    lag = np.arange(weeks) - np.arange(weeks)[:, None]
    lift = rng.uniform(3, 8, (channels, 1)) * (
        1 + 0.3 * np.sin(2 * np.pi * np.arange(weeks) / weeks)
    )
    spend, response = cp.Variable(shape, nonneg=True), cp.Variable(shape)
    live, signed = cp.Variable(shape, boolean=True), cp.Variable(channels, boolean=True)
    rows = [
        cp.sum(spend) <= 6 * channels * weeks,
        cp.sum(live, axis=0) <= channels // 3,
        spend <= 100 * live,
    ]
    for c in range(channels):
        adstock = spend[c] @ np.triu(rng.uniform(0.2, 0.7) ** abs(lag) * (lag < 4))
        rows += [cp.PowCone3D(adstock, np.ones(weeks), response[c], rng.uniform(0.35, 0.65))]
        rows += [spend[c] >= rng.uniform(10, 30) * live[c], live[c] <= signed[c]]
    fees = weeks * rng.uniform(2, 8, channels) @ signed
    return cp.Problem(cp.Maximize(cp.sum(cp.multiply(lift, response)) - cp.sum(spend) - fees), rows)
