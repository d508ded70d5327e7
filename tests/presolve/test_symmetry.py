"""Symmetric models keep their optimum, and near misses are left alone."""

import itertools
from dataclasses import replace
from unittest import mock

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp

import pajapy  # noqa: F401  (registers the solver)
from pajapy.driver import presolving
from pajapy.model.rescaling import rescaled
from pajapy.model.scaling import Scaling
from pajapy.presolve.symmetry import colours, screen
from pajapy.presolve.symmetry.reduction import break_symmetry, find_orbitopes

K = 3


def never():
    return False


# Each family has K blocks, which differ only by `skew`. `unit` is that of its continuous data.
def machines(rng, skew, unit, jobs=5):
    hours, z = rng.uniform(1, 9, jobs) * unit, cp.Variable((K, jobs), boolean=True)
    return cp.sum_squares(cp.multiply(skew, z @ hours)), [z.sum(axis=0) == 1]


def equal_jobs(rng, skew, unit):
    hours, z = np.repeat(rng.uniform(1, 9, 2), 2) * unit, cp.Variable((K, 4), boolean=True)
    return cp.norm(cp.multiply(skew, z @ hours)), [z.sum(axis=0) == 1]


def clusters(rng, skew, unit):
    X, z = rng.normal(size=(4, 2)) * unit, cp.Variable((4, K), boolean=True)
    centres, d = cp.Variable((K, 2)), cp.Variable(4, nonneg=True)
    far = [cp.norm(X * skew[j] - centres[j][None], axis=1) for j in range(K)]
    rows = [far[j] <= d + 9 * unit * (1 - z[:, j]) for j in range(K)]
    return d.sum(), [*rows, z.sum(axis=1) == 1]


def optional_items(rng, skew, unit):
    size, z = rng.uniform(2, 5, 4) * unit, cp.Variable((4, K), boolean=True)
    used = cp.Variable(K, boolean=True)
    loads = [size @ z[:, j] + cp.norm(cp.multiply(size, z[:, j])) / 4 for j in range(K)]
    rows = [loads[j] <= 8 * unit * skew[j] * used[j] for j in range(K)]
    return 2 * used.sum() - rng.uniform(1, 3, 4) @ z.sum(axis=1), [*rows, z.sum(axis=1) <= 1]


def generators(rng, skew, unit):
    on, p = cp.Variable((K, 3), boolean=True), cp.Variable((K, 3), nonneg=True)
    cost = cp.sum(cp.exp(cp.multiply(skew[:, None], p) / unit)) + 2 * on.sum()
    cost += cp.sum(cp.pos(cp.diff(on, axis=1)))
    return cost, [p <= 2 * unit * on, p.sum(axis=0) == rng.uniform(1, 5, 3) * unit]


def power_exponents(rng, skew, unit):
    count, y = cp.Variable(K, integer=True), cp.Variable(K)
    cone = cp.PowCone3D(count * unit, np.full(K, unit), y, 0.4 * skew)
    return rng.uniform(0.2, 0.4) * count.sum() - y.sum() / unit, [cone, count <= 3]


def single_columns(rng, skew, unit):
    z, other = cp.Variable(K, integer=True), cp.Variable(integer=True)
    miss = unit * (skew @ z + 0.3 * other - rng.uniform(2, 6))
    return cp.square(miss) + unit**2 * cp.sum_squares(z) / 9, [z >= -1, z <= 2, cp.abs(other) <= 1]


def sequence(rng, skew, unit):
    """With a binary for each ordered pair of blocks."""
    start, slow = cp.Variable(K, nonneg=True), cp.Variable(K, boolean=True)
    before = {pair: cp.Variable(boolean=True) for pair in itertools.permutations(range(K), 2)}
    end = start + unit * (skew + slow)
    rows = [end[i] <= start[j] + 9 * unit * (1 - b) for (i, j), b in before.items()]
    rows += [before[i, j] + before[j, i] == 1 for i, j in before if i < j]
    return cp.norm(end) / unit - rng.uniform(1, 1.5) * slow.sum(), rows


FAMILIES = [
    machines,
    equal_jobs,
    clusters,
    optional_items,
    generators,
    power_exponents,
    single_columns,
    sequence,
]
each_family = pytest.mark.parametrize("family", FAMILIES)


def built(family, seed=0, skew=1.0, unit=1.0, **sizes):
    cost, rows = family(np.random.default_rng(seed), skew ** np.arange(K), unit, **sizes)
    return cp.Problem(cp.Minimize(cost), rows)


def presolved(problem, **options):
    """What the reduction is given."""
    with (
        mock.patch.object(presolving, "reformulate", side_effect=StopIteration) as reformulate,
        pytest.raises(StopIteration),
    ):
        problem.solve(
            solver="PAJAPY", special_relaxations=False, threads=1, small_models=False, **options
        )
    return reformulate.call_args.args[0]


def cleaned(problem, **options):
    return presolved(problem, **options).model


def optimum(problem, **options):
    problem.solve(
        solver="PAJAPY", special_relaxations=False, threads=1, small_models=False, **options
    )
    assert problem.status == cp.OPTIMAL
    return problem.value


def disguised(model, rng):
    """In another order, with some rows negated, and with a unit of its own for every column."""
    entries = tuple(rng.integers(-4, 5, b.family.count)[b.family.owner] * 1.0 for b in model.blocks)
    model = rescaled(
        model, Scaling(rng.integers(-9, 9, model.n) * ~model.integer, entries, 0)
    ).model
    order, m = rng.permutation(model.n), model.A.shape[0]
    model = model.substituted(sp.eye_array(model.n).tocsr()[:, order], np.zeros(model.n), order)
    rows, factors = rng.permutation(m), rng.choice([-4, -1, 0.5, 2], m)
    sides = np.sort(np.array([model.row_lower, model.row_upper])[:, rows] * factors, axis=0)
    A = sp.csr_array(model.A[rows] * factors[:, None])
    return replace(model, A=A, row_lower=sides[0], row_upper=sides[1])


def allowed(model, points):
    """Whether each row of integer values is within the bounds and the rows over integers."""
    whole = abs(model.A) @ ~model.integer == 0
    values, (lower, upper) = points @ model.A[whole][:, model.integers].T, model.box
    rows = (values >= model.row_lower[whole] - 1e-9) & (values <= model.row_upper[whole] + 1e-9)
    return rows.all(axis=1) & ((points >= lower) & (points <= upper)).all(axis=1)


def relabelled(step, values):
    origin = step.model.origin[step.model.integers]
    by_origin = np.full(origin.max() + 1, np.nan)
    by_origin[origin] = values
    return step.canonical(by_origin)[origin]


@each_family
@pytest.mark.parametrize(("seed", "unit"), [(1, 3e-3), (2, 700.0)])
def test_the_optimum_is_kept(family, seed, unit):
    problem = built(family, seed, unit=unit)
    assert break_symmetry(cleaned(problem), never).count >= K
    assert optimum(problem) == pytest.approx(optimum(problem, presolve_symmetry=False), rel=1e-4)


@each_family
@pytest.mark.parametrize("skew", [1.1, 1 + 1e-12, 0.5])
def test_near_misses_are_left(family, skew):
    assert all(o.blocks < K for o in find_orbitopes(cleaned(built(family, skew=skew)), never))


@pytest.mark.parametrize("family", [f for f in FAMILIES if f is not equal_jobs])
def test_colliding_hashes_prove_nothing(family):
    model = cleaned(built(family, skew=1 + 1e-12))
    start = colours.Refiner.__init__

    def blind(self, graph, must_stop):
        edges = graph.edges.copy()
        edges.data = edges.data.round(6)
        start(self, replace(graph, edges=edges), must_stop)
        self.graph = graph

    def first(self):
        rounded = (self.graph.labels.round(6) + 0.0).view(np.uint64)
        return self.refined(colours.mixed(rounded + np.arange(4, dtype=np.uint64)).sum(axis=1))

    with (
        mock.patch.multiple(colours.Refiner, __init__=blind, first=first),
        mock.patch.object(screen, "_ROUNDS", 0),
    ):
        assert break_symmetry(model, never) is None


@each_family
def test_order_signs_and_units_hide_nothing(family):
    model = cleaned(built(family))
    for seed in range(5):
        found = find_orbitopes(disguised(model, np.random.default_rng(seed)), never)
        assert K in [orbitope.blocks for orbitope in found]


@each_family
def test_every_point_is_relabelled_to_one_that_is_kept(family):
    model = disguised(cleaned(built(family)), np.random.default_rng(0))
    step = break_symmetry(model, never)
    points = np.array(list(itertools.product(*map(np.arange, model.box[0], model.box[1] + 1))))
    points = points[allowed(model, points)]
    assert allowed(step.model, points).mean() < 0.6
    images = np.array([relabelled(step, point) for point in points])
    assert allowed(step.model, images).all()
    assert images @ model.c[model.integers] == pytest.approx(points @ model.c[model.integers])


@each_family
def test_relabelling_takes_unknown_and_infeasible_values(family):
    model, rng = cleaned(built(family)), np.random.default_rng(0)
    step = break_symmetry(model, never)
    for _ in range(20):
        values = rng.choice([np.nan, 0, 1, -3, 7], len(model.integers))
        assert np.array_equal(np.sort(relabelled(step, values)), np.sort(values), equal_nan=True)


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
@pytest.mark.parametrize("labels", list(itertools.permutations(range(K))))
def test_a_start_counts_in_any_labelling(labels):
    problem = built(clusters)
    z = next(v for v in problem.variables() if v.attributes["boolean"])
    best, assignment = optimum(problem), z.value
    fresh = built(clusters)
    next(v for v in fresh.variables() if v.attributes["boolean"]).value = assignment[:, labels]
    fresh.solve(solver="PAJAPY", warm_start=True, node_limit=0, threads=1, small_models=False)
    assert fresh.value == pytest.approx(best, rel=1e-4)


@pytest.mark.parametrize("seed", range(30))
def test_interacting_symmetries_against_enumeration(seed):
    """Rows closed under a random group that permutes both sides of a grid of binaries."""
    rng = np.random.default_rng(seed)
    shape = [(3, 3), (2, 4), (4, 3), (2, 5)][seed % 4]
    sides = [
        [list(itertools.permutations(range(n))), [np.roll(range(n), s) for s in range(n)]][kind]
        for n, kind in zip(shape, rng.random(2).round().astype(int) * (seed % 3 == 0))
    ]
    rows = []
    for _ in range(2):
        a = rng.integers(-2, 4, shape) * (rng.random(shape) < 0.4)
        rows += [a[np.ix_(i, j)].ravel() for i, j in itertools.product(*sides)]
    rows = np.unique(rows, axis=0)
    x = cp.Variable(rows.shape[1], boolean=True)
    packing = [cp.reshape(x, shape, order="C").sum(axis=1) <= 1] * (seed % 5 < 2)
    cost = cp.norm(np.vstack([rows, np.eye(x.size)]) @ x - 1)
    model = disguised(cleaned(cp.Problem(cp.Minimize(cost), packing), presolve_compress=False), rng)
    if (step := break_symmetry(model, never)) is None:
        assert seed % 3 == 0  # a cyclic group need hold no swap
        return
    points = np.array(list(itertools.product([0.0, 1.0], repeat=len(model.integers))))
    points = rng.permutation(points[allowed(model, points)])[:100]
    images = np.array([relabelled(step, point) for point in points])
    assert allowed(step.model, images).all()
    (block,) = model.blocks
    G, h = block.G[block.family.x][:, model.integers], block.h[block.family.x]
    before, after = (np.linalg.norm(some @ G.T + h, axis=1) for some in (points, images))
    assert after == pytest.approx(before)


def vehicles(rng, skew, unit):
    """The cleanup shortens each one's chain of states in a different way."""
    stops, z = rng.uniform(0, 5, (4, 2)), cp.Variable((K, 4), boolean=True)
    cost, rows = 0, [z.sum(axis=0) == 1]
    for j in range(K):
        x, v, a = cp.Variable((6, 2)), cp.Variable((6, 2)), cp.Variable((5, 2))
        rows += [x[0] == 0, v[0] == 0, x[1:] == x[:-1] + 0.3 * v[:-1], v[1:] == v[:-1] + 0.3 * a]
        rows += [cp.norm(x[2:] - stops, axis=1) <= 1 + 20 * (1 - z[j])]
        cost += skew[j] * unit * cp.sum_squares(a)
    return cost, rows


def tall_fit(rng, skew, unit):
    """Compression makes the columns differ."""
    z = cp.Variable(K + 2, integer=True)
    A = np.column_stack([np.outer(rng.normal(size=40), skew), rng.normal(size=(40, 2))]) * unit
    return cp.norm(A @ z - A @ rng.uniform(0, 2, K + 2)), [z >= 0, z <= 2]


@pytest.mark.parametrize("family", [vehicles, tall_fit])
def test_symmetry_that_the_cleanup_hides_does_no_harm(family):
    problem = built(family, unit=30.0)
    assert optimum(problem) == pytest.approx(optimum(problem, presolve_symmetry=False), rel=1e-4)


def test_a_slack_budget_leaves_the_order_of_the_items():
    X = np.random.default_rng(0).normal(size=(9, 2)) * 3
    centres, d, z = cp.Variable((3, 2)), cp.Variable(9), cp.Variable((9, 3), boolean=True)
    rows = [cp.sum(cp.square(X - centres[j]), axis=1) <= d + 900 * (1 - z[:, j]) for j in range(3)]
    rows += [cp.sum(z, axis=1) == 1, d >= 0]

    def fixed(*more):
        model = cleaned(cp.Problem(cp.Minimize(cp.sum(d)), [*rows, *more]))
        return break_symmetry(model, never).model.box[1].tolist()

    assert fixed(np.linspace(1, 2, 9) @ d <= 500) == fixed()


def test_thousands_of_twins_are_all_found():
    size, z = np.repeat(np.linspace(1, 2, 1000), 2), cp.Variable(2000, boolean=True)
    model = cleaned(cp.Problem(cp.Maximize(np.sqrt(size) @ z), [size @ z <= 500]))
    assert break_symmetry(model, never).count == 2000


def test_detection_stops_when_told():
    assert break_symmetry(cleaned(built(machines)), lambda: True) is None
