"""The suite's three sets. Each name has a function and its arguments, after the generator."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import cvxpy as cp
import numpy as np
from numpy.random import Generator

from bench.suite import control, design, finance, fitting, generation, networks, operations

REFERENCE = Path(__file__).with_name("reference.csv")
MARKETS = {"orlib_85": "port2.txt", "orlib_98": "port4.txt", "orlib_225": "port5.txt"}


def _with_slack(rng: Generator, name: str, kind: str) -> cp.Problem:
    """Another model of the suite, with a ball or with rows added that do not bind."""
    model, *sizes = WORKLOADS[name]
    problem = model(rng, *sizes)
    x = max(problem.variables(), key=lambda v: (not v.attributes["boolean"], v.size))
    slack = cp.norm(x) <= 1000 if kind == "ball" else rng.normal(size=(60, x.size)) @ x <= 2
    return cp.Problem(problem.objective, [*problem.constraints, slack])


SETS: dict[str, dict[str, tuple[Any, ...]]] = {
    "models": {
        **dict.fromkeys(MARKETS, (finance.orlib_portfolio,)),
        "factor_500": (finance.factor_portfolio, 500, 20),
        "factor_3000": (finance.factor_portfolio, 3000, 30),
        "factor_dense_500": (finance.factor_portfolio, 500, 20, True),
        "tracking_60": (finance.index_tracking, 60, 10),
        "round_lots_30": (finance.round_lots, 30),
        "round_lots_60": (finance.round_lots, 60),
        "rebalancing_200": (finance.rebalancing, 200),
        "long_short_300": (finance.long_short, 300, 20),
        "subset_500x100": (fitting.best_subset, 500, 100, 10, 0),
        "subset_500x2000": (fitting.best_subset, 500, 2000, 10, 0.1),
        "groups_150": (fitting.group_subset, 150, 8),
        "logistic_2000x50": (fitting.sparse_logistic, 2000, 50, 6),
        "risk_score_2000x20": (fitting.risk_score, 2000, 20),
        "lattice_40": (fitting.integer_least_squares, 40),
        "binary_ls_60": (fitting.binary_least_squares, 60),
        "change_points_60": (fitting.change_points, 60, 4),
        "hybrid_72": (control.hybrid_vehicle, 72),
        "commitment_20": (generation.unit_commitment, 20),
        "lots_5x14": (operations.lot_sizing, 5, 14),
        "obstacles_40x5": (control.obstacles, 40, 5),
        "sensors_60": (design.sensor_selection, 60, 10, 15),
        "clustering_18x3": (fitting.clustering, 18, 3),
        "division_10x40": (operations.fair_division, 10, 40),
        "workload_6x30": (operations.level_workload, 6, 30),
        "connectivity_20": (networks.connectivity, 20, 5),
    },
    "families": {
        "cartpole_36": (control.cartpole_walls, 36),
        "inverter_14": (control.inverter, 14),
        "switching_50": (networks.line_switching, 50, 78, 3),
        "ramping_11x12": (generation.ramped_commitment, 11, 12),
        "appliances_25": (generation.appliances, 25),
        "kinks_60": (fitting.trend_kinks, 60, 4),
        "call_centre_36": (operations.call_centre, 36, 6),
        "prices_45": (operations.price_changes, 45, 11),
        "beams_24": (design.beam_angles, 44, 24, 5),
        "gcs_20x62": (control.convex_sets_path, 20, 62),
        "gas_16": (networks.gas_expansion, 16, 8),
        "clinics_7x20": (operations.congested_clinics, 7, 20),
        "surgeries_12x4": (operations.operating_rooms, 12, 4),
        "antennas_8x3": (networks.antenna_selection, 8, 3, 4),
        "floor_6": (design.floor_plan, 6),
        "speeds_24x3": (operations.machine_speeds, 24, 3),
        "drone_8": (control.drone_tour, 8),
        "cvar_150x1000": (finance.cvar_portfolio, 150, 1000, 15),
        "matching_600x1800": (fitting.matched_sample, 600, 1800, 15),
        "batch_20x12": (design.batch_plant, 20, 12),
        "media_15x26": (operations.media_plan, 15, 26),
        "association_200x20": (networks.user_association, 200, 20),
        "pca_30": (fitting.sparse_pca, 30, 6),
        "actuators_14": (control.actuator_placement, 14),
    },
    "cliffs": {
        "rebalance_cvar_300": (finance.tax_aware_rebalance, 300, 60, 0.022, False, 500),
        "rebalance_lots_500": (finance.tax_aware_rebalance, 500, 100, 0.025, True, 0),
        "rebalance_tight_500": (finance.tax_aware_rebalance, 500, 100, 0.0125, False, 0),
        "layout_9": (design.block_layout, 9),
        "feeder_33x6": (networks.feeder, 33, 5, 6),
        "microgrid_24": (generation.microgrid, 24),
        "microgrid_96": (generation.microgrid, 96),
        "huber_1000x200": (fitting.huber_subset, 1000, 200, 8),
        "seats_50": (operations.seats, 50, 435),
        "lattice_40_ball": (_with_slack, "lattice_40", "ball"),
        "change_points_60_ball": (_with_slack, "change_points_60", "ball"),
        "logistic_2000x50_ball": (_with_slack, "logistic_2000x50", "ball"),
        "factor_3000_rows": (_with_slack, "factor_3000", "rows"),
    },
}
WORKLOADS = {name: recipe for recipes in SETS.values() for name, recipe in recipes.items()}


def build(name: str, seed: int = 0, orlib: str | None = None) -> cp.Problem:
    model, *arguments = WORKLOADS[name]
    if name in MARKETS:
        if orlib is None:
            raise ValueError(f"{name} needs a folder that holds OR-Library's {MARKETS[name]}")
        arguments = [Path(orlib, MARKETS[name])]
    return model(np.random.default_rng(seed), *arguments)
