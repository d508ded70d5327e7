"""Each reduction on random models that have its structure, and on near misses that lack it."""

import contextlib
import io
import math

import numpy as np
import pytest
from hypothesis import reject
from random_models import (
    ONE,
    Builder,
    Twin,
    Undecided,
    disguised,
    enumerated,
    fault,
    rearranged,
    seeded,
    triangle,
)

import pajapy

CASES = []


def reduction(what, applies, misses):
    """Registers a model's variants: those that the log must report `what` for, and the others."""

    def register(build):
        for variant in [*applies, *misses]:
            name = f"{build.__name__}-{variant}".replace(" ", "_")
            CASES.append(pytest.param(build, variant, what, variant in applies, id=name))
        return build

    return register


def core(b):
    """Two integers and two reals in a ball, which no reduction touches."""
    terms = [b.integer(-1, 1, b.signed()), b.integer(-1, 1, b.signed())]
    terms += [b.real(-3, 3, b.signed()), b.real(-3, 3, b.signed())]
    b.add("second_order", 6 * ONE, *(b.size() * x + b.size() / 4 * ONE for x in terms))
    return terms


def literal(b, negated):
    """A binary or its complement, which costs something to switch on."""
    return ONE - b.integer(cost=-b.size() / 2) if negated else b.integer(cost=b.size() / 2)


def switched(b, how):
    """A variable that likes to be nonzero, and needs a literal for it."""
    on = literal(b, how == "negated")
    if how == "semicontinuous":
        x = b.real(cost=-2 * b.size())
        b.nonnegative(3 * on - x, x - b.size() / 2 * on)
    elif how in ("two-sided", "one side open", "two switches"):
        x = b.real(-3, 3, cost=2 * b.signed())
        other = b.integer(cost=0.5) if how == "two switches" else on if how == "two-sided" else ONE
        b.nonnegative(3 * on - x, 3 * other + x)
    elif how == "through a chain":
        x, y = b.real(0, cost=-2 * b.size()), b.real(0, cost=0.1)
        b.nonnegative(y - x, 3 * on - y, y - on / 2)
    elif how == "sign only when on":
        x = b.real(-3, cost=2 * b.signed())
        b.nonnegative(3 * on - x, x - 2 * on + ONE)
    elif how == "huge bounds":
        x = b.real(-1e20, 1e20, cost=2 * b.signed())
        b.nonnegative(ONE + 3 * on - x, ONE + 3 * on + x)
    else:
        x = b.real(0, 4, cost=-2 * b.size())
        leak = b.integer(cost=0.3) if how == "either of two" else (how == "leaky") * 0.3 * ONE
        b.nonnegative(3 * on - x + leak)
    return x


SWITCHES = ["plain", "negated", "semicontinuous", "two-sided", "through a chain"]
LEAKS = [
    "leaky",
    "either of two",
    "one side open",
    "two switches",
    "sign only when on",
    "huge bounds",
]


@reduction("rows removed", ["singleton", "redundant"], ["binding"])
def rows(b, variant):
    k, m, x, y = core(b)
    if variant == "singleton":
        b.nonnegative(b.signed() * k + ONE / 3, b.signed() * x + ONE)
    b.nonnegative(b.signed() * m + x - y + (9 if variant == "redundant" else 1) * ONE)


@reduction("rows removed", ["same side", "range", "equation"], ["nearly parallel"])
def parallel_rows(b, variant):
    k, _, x, y = core(b)
    row = b.signed() * k + x - b.size() * y + ONE / 2
    other = {"same side": row + b.signed() * ONE, "range": ONE - row, "equation": -row}
    b.nonnegative(row, b.size() * other.get(variant, row + 1e-3 * x))


@reduction("variables fixed", ["equal bounds", "cheaper bound"], ["costly", "in a norm"])
def fixing(b, variant):
    k, _, x, y = core(b)
    w = b.real(1, 1 if variant == "equal bounds" else 2, b.size() * (variant == "costly" or -1))
    b.nonnegative(w + k + x - y)
    if variant == "in a norm":
        b.add("second_order", 3 * ONE + k, w, x)


@reduction(
    "variables substituted",
    ["slack", "chain", "cone entry", "epigraph"],
    ["integer slack", "two rows", "bounded epigraph"],
)
def substitution(b, variant):
    k, m, x, y = core(b)
    if variant == "integer slack":
        b.add("zero", b.integer(0, 2, b.signed()) + 2 * k - m)
    elif variant == "slack":
        b.add("zero", b.signed() * b.real(-1, 2, b.signed()) + k + x - y)
    elif variant == "chain":
        for _ in range(5):
            b.add("zero", (y := b.real(-9, 9, b.signed() / 4)) + b.signed() * x + ONE / 9)
            x = y
    elif variant == "cone entry":
        b.add("zero", (w := b.real(cost=b.signed())) + k + x - y)
        b.add("exponential", w, ONE, 3 * ONE + m)
    else:
        t = b.real(-1 if variant == "bounded epigraph" else -math.inf, cost=b.size())
        b.nonnegative(t - k - b.signed() * x, *[t + m + y] * (variant == "two rows"))


@reduction("bounds and coefficients tightened", ["big-M", "negated big-M", "ball"], ["exact M"])
def tightening(b, variant):
    k, m, x, _ = core(b)
    on = literal(b, variant == "negated big-M")
    if variant == "ball":
        b.add("second_order", 1.5 * ONE, b.integer(-3, 3, b.signed()), x, k + on)
    elif variant == "exact M":  # over integers, because the ball can keep x below its bound
        b.nonnegative(2 * on - m - k)
    else:
        b.nonnegative(1e3 * on - x - k)


@reduction("blocks from PSD cones", ["blocks", "order two", "zero diagonal"], ["connected"])
def psd_blocks(b, variant):
    terms, t = core(b), b.real(cost=b.size())
    order = 2 if variant == "order two" else 5
    labels = b.rng.permutation([0, 0, 0, 1, b.pick(1, 2)]) * (variant == "blocks")
    M = np.zeros((order, order, len(ONE)))
    for i, j in zip(*np.tril_indices(order)):
        if labels[i] == labels[j]:
            M[i, j] = b.mix(terms, 2) / 2 + (t + ONE if i == j else 0)
    if variant == "zero diagonal":
        M[4], M[4, 1] = 0, terms[2] - terms[0] / 2
    b.add("psd", *triangle(M))


@reduction("rotated cones found", ["cvxpy", "product", "square root"], ["unlike", "cube root"])
def rotation(b, variant):
    k, m, x, y = core(b)
    t, s = b.real(0, cost=b.size()), b.real(0, cost=b.size())
    if variant.endswith("root"):
        b.add("power", t, s, x + k, weights=(1, 1 if variant == "square root" else 2))
    else:
        s = ONE if variant == "cvxpy" else s
        b.add("second_order", t + s, x + k, (0.9 if variant == "unlike" else 1) * t - s, y - m)


@reduction("constant cone entries removed", ["zero", "absorbed", "constant p"], ["in a norm"])
def constant_entries(b, variant):
    k, _, x, y = core(b)
    t, tail = b.real(cost=b.size()), (x + k, (variant != "zero") * b.signed() * ONE, y)
    heads = {"absorbed": (t, b.size() * ONE), "constant p": (b.size() * ONE, t)}
    b.add("rotated", *heads.get(variant, (t + 4 * ONE, b.size() * (t + 4 * ONE))), *tail)


@reduction(
    "cones made linear",
    ["absolute value", "interval", "closed", "logarithm", "exponential", "mean", "root"],
    ["disc", "entropy"],
)
def linear_cones(b, variant):
    k, _, x, y = core(b)
    u, v, size = b.signed() * x + k, y + 2 * ONE, b.size() * ONE
    kind, *entries = {
        "absolute value": ("second_order", v, u),
        "interval": ("second_order", size, u, ONE / 3),
        "closed": ("rotated", 0 * ONE, v, u),
        "logarithm": ("exponential", u, size, 2 * ONE),
        "exponential": ("exponential", ONE / 2, size, u),
        "mean": ("power", size, 2 * ONE, u),
        "root": ("power", size, u, -ONE),
        "disc": ("second_order", size, u, v),
        "entropy": ("exponential", u, v, size),
    }[variant]
    b.add(kind, *entries, weights=(1, 2) * (kind == "power"))


@reduction("tall cones compressed", ["norm", "squares", "dependent columns"], ["short", "sparse"])
def tall(b, variant):
    terms = np.array(core(b))
    count = 5 if variant == "short" else 12
    if variant == "sparse":
        terms = np.array([*terms, *(b.real(-1, 1, b.signed()) for _ in range(6))])
        F = np.eye(10)[np.arange(count) % 10]
    else:
        F = b.rng.normal(size=(count, 4))
        F[:, 3] = F[:, 2] if variant == "dependent columns" else F[:, 3]
    tail, t = F @ terms + np.outer(b.rng.normal(size=count), ONE), b.real(cost=b.size() / 4)
    b.add(*("rotated", t, ONE) if variant == "squares" else ("second_order", t), *tail)


@reduction("squares of binaries made linear", ["squares", "ball"], ["integers", "product", "sums"])
def binary_squares(b, variant):
    z = [b.integer(0, 2 if variant == "integers" else 1, 2 * b.signed()) for _ in range(3)]
    x, t = b.real(-3, 3, b.signed()), b.real(0, cost=b.size())
    tail = [b.signed() * k + b.signed() / 2 * ONE + (variant == "sums") * x for k in z]
    heads = {"ball": (2 * ONE, 2 * ONE), "product": (t, b.real(0, cost=1))}.get(variant, (t, ONE))
    # Three sums would have a diagonal extracted, whose squares are of single binaries.
    b.add("rotated", *heads, *tail[: 2 if variant == "sums" else 3], x)


@reduction(
    "norms of binaries given polymatroid cuts",
    ["plain", "shifted", "repeated", "knapsack"],
    ["a real", "an integer", "a sum"],
)
def binary_norm(b, variant):
    z = [b.integer(cost=-b.size()) for _ in range(4)]
    tail = [b.signed() * k + (variant == "shifted") * b.signed() * ONE for k in z]
    extra = {"repeated": ONE - z[0], "a sum": z[0] + z[1]}.get(variant, b.pick(0, 0.7) * ONE)
    if variant in ("a real", "an integer"):
        extra = (b.real if variant == "a real" else b.integer)(-1, 1, b.signed())
    top = 5 * ONE - sum(z) * 0.7 if variant == "knapsack" else b.real(cost=b.size())
    b.add("second_order", top, *tail, extra)


@reduction("perspectives taken", [*SWITCHES, "shared epigraph", "objective"], [*LEAKS, "coupled"])
def quadratic_perspective(b, variant):
    t, x = b.real(cost=b.size()), [switched(b, variant) for _ in range(2)]
    tail = [b.signed() * u + b.pick(0, b.signed()) * ONE for u in x]
    if variant == "objective":
        b.squares += x
        b.nonnegative(t - sum(tail))
    elif variant == "coupled":
        b.add("rotated", t, ONE, tail[0] + tail[1], tail[0] - tail[1])
    elif variant == "shared epigraph":
        b.add("rotated", t, ONE, tail[0])
        b.add("rotated", t, ONE, tail[1])
    else:
        b.add("rotated", t, b.size() * ONE, *tail)


@reduction("perspectives taken", SWITCHES, [*LEAKS, "free scale"])
def conic_perspective(b, variant):
    t = b.real(cost=b.size())  # shared by both terms
    for _ in range(2):
        x = switched(b, variant)
        s = b.real(1, 2, b.size()) if variant == "free scale" else b.size() * ONE
        u = b.signed() * x / 2 + b.pick(0, b.signed()) * ONE
        b.nonnegative(5 * ONE - x, 5 * ONE + x)
        match b.pick("exponential", "logarithm", "first base", "second base"):
            case "exponential":
                b.add("exponential", u, s, t)
            case "logarithm":
                b.add("exponential", -t, s, x / 3 + 2 * ONE)
            case base:
                heads = (t, s) if base == "first base" else (s, t)
                b.add("power", *heads, u, weights=(1, b.pick(0.5, 2)))


# A queue that may rest at zero while it is off is as good as switched, whatever else it could be.
_OPEN = [leak for leak in LEAKS if leak != "one side open"]


@reduction("perspectives taken", [*SWITCHES, "signed capacity", "constant outside the cone"], _OPEN)
def shared_perspective(b, variant):
    """Queues x ≤ u / (1 + u), as (1 − x)(1 + u) ≥ 1, that share their capacity u."""
    u = b.real(-0.5 if variant == "signed capacity" else 0, cost=b.size() / 9)
    for _ in range(2):
        x = switched(b, variant) / 3
        least = 1.2 if variant == "constant outside the cone" else 1
        b.add("rotated", (ONE - x) / 2, ONE + u, least * ONE)


def portfolio(b, count, most, how="plain"):
    """Shares that sum to one, of which at most `most` are held."""
    z = [b.integer() for _ in range(count)]
    x = np.array([b.real(0, 1, -b.size() / 20) for _ in z])
    b.nonnegative(*(on - share + (how == "leaky") * ONE / 20 for on, share in zip(z, x)))
    b.nonnegative(most * ONE - sum(z[1:]) - (-1 if how == "a negative weight" else 1) * z[0])
    b.add("zero", sum(x) - ONE)
    return x


@reduction("perspectives taken in norms", ["plain", "factor"], ["leaky", "a negative weight"])
def norm_perspective(b, variant):
    x = portfolio(b, 8, 2, variant)
    factor = [b.rng.normal(size=8) / 4 @ x] * (variant == "factor")
    b.add("second_order", b.real(cost=1.0), *(b.size() * share for share in x), *factor)


@reduction("diagonals extracted", ["objective", "residual", "free column"], ["leaky", "singular"])
def diagonal(b, variant):
    x = portfolio(b, 5, 2, variant)
    F = np.eye(5) + b.rng.normal(size=(5, 5)) / 10
    tail = list((F - F.mean(axis=0) if variant == "singular" else F) @ x)
    if variant == "objective":
        b.squares += tail
        return
    if variant in ("residual", "free column"):
        w = b.real(-1, 1, b.signed() / 9) if variant == "free column" else ONE
        tail = [u + b.signed() / 20 * w for u in [*tail, ONE]]
    b.add("rotated", b.real(cost=1.0), ONE, *tail)


@reduction(
    "demands projected out",
    ["plain", "negated", "weighted", "negative demand"],
    ["capacity", "linear cost", "least share", "shared epigraph", "second demand", "inequality"],
)
def projection(b, variant):
    z = [literal(b, variant == "negated") for _ in range(3)]
    sign = -1 if variant == "negative demand" else 1
    for _ in range(2):
        cost = b.size() * (variant == "linear cost")
        y = [b.real(*sorted((0, sign * math.inf)), cost) for _ in z]
        shared = b.real(cost=b.size()) if variant == "shared epigraph" else None
        for share, on in zip(y, z):
            b.add("rotated", b.real(cost=b.size()) if shared is None else shared, ONE, share)
            b.nonnegative((0.6 if variant == "capacity" else 2) * on - sign * share)
            b.nonnegative(*[share - 0.4 * on] * (variant == "least share"))
        total = sum(share * (b.size() if variant == "weighted" else 1) for share in y)
        b.add("nonnegative" if variant == "inequality" else "zero", total - sign * ONE)
        b.add("zero", *[y[0] - 2 * y[1] + y[2] - ONE / 4] * (variant == "second demand"))


@reduction("rows and columns scaled", ["large", "small"], ["moderate"])
def scaling(b, variant):
    k, m, x, y = core(b)
    unit = {"large": 1e3, "small": 1e-3, "moderate": 1}[variant]
    w = b.real(-unit, unit, b.signed() / unit) / unit
    b.add("rotated", 3 * ONE + k + w, 2 * ONE + m, x + w, y - w)


def solved(plain, values, twin, **options):
    with contextlib.redirect_stdout(log := io.StringIO()):
        result = pajapy.solve(twin.problem, threads=1, small_models=False, verbose=True, **options)
    assert fault(plain, values, twin, result) is None, log.getvalue()
    assert result.status != "stalled", log.getvalue()
    return log.getvalue()


@pytest.mark.parametrize(("build", "variant", "what", "applies"), CASES)
@seeded(share=0.12)
def test_reduction(build, variant, what, applies, seed):
    build(b := Builder(rng := np.random.default_rng(seed)), variant)
    plain = b.problem()
    try:
        values = enumerated(plain)
    except Undecided:
        reject()
    log = solved(plain, values, rearranged(Twin.of(plain), rng), special_relaxations=False)
    assert (f" {what}\n" in log) == applies, log
    algorithm = b.pick("single_tree", "iterative", "conic_tree")
    solved(plain, values, disguised(plain, rng, decades=b.pick(0, 2)), algorithm=algorithm)
