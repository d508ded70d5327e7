"""Each cone family against the definition of its cone, written out again here."""

import itertools

import numpy as np
import pytest
import scipy.sparse as sp
from random_models import seeded, symmetric, triangle

from pajapy.cones.binary_norm import BinaryNorm
from pajapy.cones.exponential import Exponential
from pajapy.cones.power import Power
from pajapy.cones.psd import Semidefinite
from pajapy.cones.rotated import Rotated
from pajapy.cones.secants import find_secants

FAMILIES = {
    "rotated": lambda rng: Rotated(rng.integers(2, 7, 4)),
    "atoms": lambda rng: Rotated(np.full(4, 3)),
    "exponential": lambda rng: Exponential(np.full(4, 3)),
    "power": lambda rng: Power(rng.uniform(0.1, 0.9, 4)),
    "psd": lambda rng: Semidefinite(rng.choice([1, 3, 6, 10, 15], 3)),
}
every_family = pytest.mark.parametrize("name", FAMILIES)


@pytest.fixture(autouse=True)
def quiet_arithmetic():
    """As in `pajapy.solve`."""
    with np.errstate(all="ignore"):
        yield


def drawn(name, seed):
    rng = np.random.default_rng(seed)
    return FAMILIES[name](rng), rng


def _point(family, k, rng, decades, faces):
    size, on_face = family.sizes[k], rng.random() < faces
    a, b = 10 ** rng.uniform(-decades, decades, 2)
    fill = rng.choice([1.0, 1.0, rng.random()])  # 1 is on the boundary
    if isinstance(family, Semidefinite):
        order = family.orders[k]
        F = rng.normal(size=(order, rng.integers(1, order + 1))) * a
        F[0] *= not on_face
        return triangle(F @ F.T)
    if isinstance(family, Exponential):
        rho = rng.normal() * 2 * decades
        return [-a * rng.integers(2), 0, b] if on_face else [rho * a, a, a * np.exp(rho) / fill]
    a, b = rng.permutation([a * (not on_face), b])
    alpha = family.alpha[k] if isinstance(family, Power) else 0.5
    x = rng.normal(size=size - 2)
    return [a, b, *(x / np.linalg.norm(x) * fill * a**alpha * b ** (1 - alpha))]


def point(family, rng, decades=2.0, faces=0.15):
    """A point of every cone, most often on the boundary and sometimes on a face."""
    return np.concatenate([_point(family, k, rng, decades, faces) for k in range(family.count)])


def points(family, rng, count=30):
    return np.array([point(family, rng, rng.choice([0.3, 2])) for _ in range(count)])


def inside(family, v, slack=1e-9):
    """Which cones hold v."""
    held = []
    for k, u in enumerate(np.split(v, family.starts[1:])):
        if isinstance(family, Semidefinite):
            held.append(np.linalg.eigvalsh(symmetric(u))[0] >= -slack * np.abs(u).max())
        elif isinstance(family, Exponential):
            r, s, t = u
            curved = s > 0 and t > 0 and r <= s * (np.log(t / s) + slack)
            held.append(curved or (s == 0 and r <= 0 <= t))
        else:
            alpha = family.alpha[k] if isinstance(family, Power) else 0.5
            mean = u[0] ** alpha * u[1] ** (1 - alpha)
            held.append(min(u[:2]) >= 0 and np.linalg.norm(u[2:]) <= mean * (1 + slack))
    return np.array(held)


def assert_valid(W, samples):
    assert np.isfinite(W.data).all()
    assert (-1e-9 * (abs(W) @ np.abs(samples.T)) <= W @ samples.T).all()


def box_around(v, rng):
    below, above = rng.choice([0, 0.1, 1, 10, np.inf], (2, len(v)))
    return v - below, v + above


def anywhere(family, rng):
    """Some cones hold it, some nearly do, and some are far off; a few entries are zero."""
    noise = rng.normal(size=family.size) * rng.choice([0, 0.1, 2], family.count)[family.owner]
    return (point(family, rng, 0.3) + noise) * (rng.random(family.size) < 0.9)


@every_family
@seeded()
def test_violation_is_positive_just_outside_the_cone(name, seed):
    family, rng = drawn(name, seed)
    assert (family.violation(point(family, rng)) < 1e-9).all()
    v = anywhere(family, rng)
    violation = family.violation(v)
    assert (violation[inside(family, v, 0.0)] < 1e-9).all()
    assert (violation[~inside(family, v, 1e-6)] > 0).all()


@every_family
@seeded()
def test_monotone_entries_can_move_freely(name, seed):
    family, rng = drawn(name, seed)
    assert inside(family, point(family, rng) + family.monotone() * rng.random(family.size)).all()


@every_family
@seeded()
def test_every_cut_is_valid(name, seed):
    family, rng = drawn(name, seed)
    samples, wild = points(family, rng), 10 ** rng.uniform(-8, 8, family.size)
    assert_valid(family.first_cuts(*box_around(samples[0], rng)), samples)
    for v in (anywhere(family, rng), anywhere(family, rng) * wild, 0 * wild):
        assert_valid(family.separate(v, 1e-9), samples)
        assert_valid(family.dual_cuts(v), samples)  # an engine's dual may lie outside the cone


@every_family
@seeded()
def test_separation_cuts_off_the_points_outside_and_no_others(name, seed):
    family, rng = drawn(name, seed)
    v = anywhere(family, rng)
    W = family.separate(v, 1e-9)
    assert (W @ v < 0).all()
    cut = np.isin(np.arange(family.count), family.owner[W.indices])
    assert cut[family.violation(v) > 1e-2].all()
    assert not cut[inside(family, v, 0.0)].any()


@every_family
@seeded()
def test_any_vector_is_put_into_the_dual_cone(name, seed):
    family, rng = drawn(name, seed)
    constant, inner = rng.random(family.size) < 0.3, dual_point(family, rng)
    y = family.into_dual_cone(anywhere(family, rng), constant)
    assert_valid(sp.csr_array((y, (family.owner, np.arange(family.size)))), points(family, rng))
    assert family.into_dual_cone(inner, constant) == pytest.approx(inner, rel=1e-9, abs=1e-12)


def dual_point(family, rng):
    """From a point of the cone, by the inverse of `dual_as_primal`."""
    M = np.column_stack([family.dual_as_primal(unit) for unit in np.eye(family.size)])
    return np.linalg.solve(M, point(family, rng, 0.5, faces=0))


@every_family
@seeded()
def test_dual_cuts_are_as_strong_as_their_dual(name, seed):
    family, rng = drawn(name, seed)
    y, samples = dual_point(family, rng), points(family, rng)
    assert_valid(sp.csr_array((y, (family.owner, np.arange(family.size)))), samples)
    rest = y - family.dual_cuts(y).sum(axis=0)
    if isinstance(family, Semidefinite):  # small parts of an eigenvector are dropped
        assert np.abs(rest).max() <= 2e-3 * np.abs(y).max()
    else:  # what is left is a multiple of entries that are nonnegative anyway
        signed = (family.monotone() > 0) | (name == "exponential") & (family.monotone() == 0)
        assert (np.where(signed, -rest, np.abs(rest)) <= 1e-9 * np.abs(y).max()).all()


@pytest.mark.parametrize("name", ["rotated", "exponential", "power"])
@seeded()
def test_normal_supports_the_cone_at_a_boundary_point(name, seed):
    family, rng = drawn(name, seed)
    v = point(family, rng, 0.5, faces=0)
    W = sp.csr_array((family.normal(v), (family.owner, np.arange(family.size))))
    assert_valid(W, points(family, rng))
    touched = ~inside(family, v, -1e-9)
    assert (np.abs(W @ v) <= 1e-8 * (abs(W) @ np.abs(v)))[touched].all()


@every_family
@seeded()
def test_implied_bounds_keep_every_point_of_the_box(name, seed):
    family, rng = drawn(name, seed)
    for v in points(family, rng, 10):
        lower, upper = family.implied_bounds(*box_around(v, rng))
        slack = 1e-9 * np.maximum(1, np.abs(v))
        assert ((lower <= v + slack) & (v - slack <= upper)).all()


@pytest.mark.parametrize(
    ("family", "lower", "upper", "low", "high"),
    [
        (Rotated([4]), [0, 0, 3, -9], [5, 5, 4, 9], [1.8, 1.8, -5, -4], [np.inf, np.inf, 5, 4]),
        (Exponential([3]), [2, 1, 0], [9, 1, np.e**3], [-np.inf, 0, np.e**2], [3, np.inf, np.inf]),
        (Exponential([3]), [-9, 0, 0], [9, 1, 0], [-np.inf, 0, 0], [0, 0, np.inf]),
        (Power(np.array([0.25])), [0, 0, -9], [16, 1, 9], [0, 0, -2], [np.inf, np.inf, 2]),
        (Semidefinite([3]), [0, -9, 0], [4, 9, 9], [0, -6, 0], [np.inf, 6, np.inf]),
    ],
)
def test_implied_bounds_by_hand(family, lower, upper, low, high):
    found = family.implied_bounds(np.array(lower, float), np.array(upper, float))
    np.testing.assert_allclose(found, [low, high])


@every_family
@seeded()
def test_linear_form_is_the_cone_with_its_constants(name, seed):
    family, rng = drawn(name, seed)
    compared = 0
    for share in (0.5, 0.7, 0.7, 0.9, 1.0):
        known, constant = anywhere(family, rng), rng.random(family.size) < share
        form = family.linear_form(constant, known)
        for _ in range(5):
            v = np.where(constant, known, anywhere(family, rng))
            beyond = np.maximum(form.lower - v, v - form.upper)
            assert (family.total(beyond > 1e-9) == 0)[form.cones & inside(family, v, 0.0)].all()
            assert (family.total(beyond > 0) > 0)[form.cones & ~inside(family, v, 1e-6)].all()
        compared += form.cones.sum()
    assert compared


@every_family
@seeded()
def test_engine_map_keeps_the_cone(name, seed):
    family, rng = drawn(name, seed)
    v = anywhere(family, rng)
    for hint in (None, anywhere(family, rng)):
        image = family.to_engine(hint) @ v
        if isinstance(family, Rotated):
            held = np.array([u[0] - np.linalg.norm(u[1:]) for u in np.split(image, family.p[1:])])
            surely, perhaps = held > 1e-9, held > -1e-9
        else:
            image /= np.where(family.diagonal, 1, np.sqrt(2)) if name == "psd" else 1
            surely, perhaps = inside(family, image, -1e-9), inside(family, image, 1e-6)
        assert inside(family, v)[surely].all()
        assert perhaps[inside(family, v, -1e-6)].all()


@seeded()
def test_split_cones_hold_the_same_points(seed):
    rng = np.random.default_rng(seed)
    family = Rotated(np.append(rng.integers(2, 7, 2), 5))
    split = family.split()
    for v in (point(family, rng), anywhere(family, rng), anywhere(family, rng)):
        lifted = np.append(v, split.lift(v))  # the least φ, so no other φ can do better
        rows_hold = (split.rows @ lifted >= -1e-9 * np.abs(v).max()).all()
        held = rows_hold and inside(split.atoms, lifted[split.entries]).all()
        assert held == inside(family, v).all()
    samples = np.array([np.append(v, split.lift(v))[split.entries] for v in points(family, rng)])
    y, (lower, upper) = dual_point(family, rng)[split.duals], box_around(samples[0], rng)
    assert_valid(split.atoms.first_cuts(lower, upper), samples)
    assert_valid(split.atoms.dual_cuts(y), samples)


@seeded()
def test_sparse_psd_cuts_are_valid_violated_and_keep_to_their_pattern(seed):
    rng = np.random.default_rng(seed)
    family = Semidefinite(np.array([21, 1, 3, 6, 10]))
    v, pattern = rng.normal(size=family.size), family.diagonal | (rng.random(family.size) < 0.8)
    v[0], pattern[:6] = -1.0, True
    W = family.separate_sparsely(v, 1e-9, pattern)
    assert W.shape[0]
    assert (W @ v < 0).all()
    assert pattern[W.indices].all()
    assert_valid(W, points(family, rng))


@seeded()
def test_polymatroid_cuts_are_valid_and_the_deepest(seed):
    rng = np.random.default_rng(seed)
    peaks = [np.r_[0, 0, rng.choice([0, 1.5]), 10 ** rng.uniform(-2, 1, k)] for k in (4, 1, 3)]
    family = BinaryNorm(np.array([len(a) for a in peaks]), np.concatenate(peaks))

    def entries(z, share=1.0):
        tails = [a[2:] * np.r_[1, z[: len(a) - 3]] for a in peaks]
        return np.concatenate([np.r_[[share * np.linalg.norm(x)] * 2, x] for x in tails])

    corners = np.array([entries(z) for z in itertools.product((0, 1), repeat=4)])
    assert_valid(family.first_cuts(0 * corners[0], corners[-1]), corners)
    z = rng.choice([0, 1, *rng.uniform(0.1, 0.9, 4)], 4)
    z[0] = max(z[0], 0.05)
    v = entries(z, share=0.99)
    W = family.separate(v, 1e-12)
    assert_valid(W, corners)
    # The hull's height at z is the mean over thresholds u of the norm at the corner z ≥ u.
    levels = np.unique([0, *z, 1])
    hull = np.diff(levels) @ np.array([entries(z >= u) for u in levels[1:]])
    np.testing.assert_allclose(W @ v, (v - hull)[family.p], atol=1e-9)


@pytest.mark.parametrize(
    ("name", "entry"),
    [
        ("atoms", 0),
        ("atoms", 1),
        ("power", 0),
        ("power", 1),
        ("exponential", 0),
        ("exponential", 2),
    ],
)
@seeded()
def test_secants_are_valid_and_meet_the_cone_at_integers(name, entry, seed):
    """One cone over an integer k and a real w, which only `entry` holds."""
    family, rng = drawn(name, seed)
    family = family.subset(np.arange(4) == 0)
    V, v0 = np.zeros((3, 2)), rng.integers(0, 4, 3) * 1.0
    V[:, 0], V[entry, 1] = rng.choice([-1, -0.5, 0.5, 1], 3), rng.choice([-2, 1])
    (secants,) = find_secants(family, entry_rows := sp.csr_array(V), v0, np.array([True, False]))
    assert not find_secants(family, entry_rows, v0, np.array([False, True]))
    boundary = []
    for k in range(-8, 9):
        v = v0 + k * V[:, 0]
        w = (family.extreme(entry, v)[0] - v[entry]) / V[entry, 1]
        if np.isfinite(w):
            step = V[:, 1] * family.monotone()[entry] / V[entry, 1] * 1e-6 * (1 + abs(w))
            assert inside(family, v + w * V[:, 1] + step, 0.0).all()
            assert not inside(family, v + w * V[:, 1] - step, 0.0).any()
            boundary.append([k, w])
    boundary = np.array(boundary)
    for left, right in itertools.pairwise(boundary):
        for x in (left, right, (left + right) / 2):
            outward = np.array([0, -family.monotone()[entry] / V[entry, 1]])
            W, b = secants.separate(x + outward, 1e-9)
            A = W @ secants.terms
            slack = 1e-9 * (abs(A) @ np.abs(boundary.T) + abs(b) + 1)
            assert (b - slack <= A @ boundary.T).all()
            assert (b - A @ (x + outward)).tolist() == pytest.approx([1.0], abs=slack.max())
