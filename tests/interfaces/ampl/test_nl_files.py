"""The .nl format, and the rules that prove its models convex."""

import gzip
import io
import math
import pickle
from pathlib import Path

import numpy as np
import pytest

import pajapy
from bench.fuzz.expressions.trees import TreeModel, call, variables
from bench.fuzz.expressions.verdict import verdict
from cblib_reader import FormatError, Limits
from pajapy.__main__ import main
from pajapy.problem import source_of

MINLPLIB = Path(__file__).parents[4] / "shared" / "minlplib"
INF, FREE = math.inf, (-math.inf, math.inf)
x, y, k = variables(3)
BOUNDS = [(0.5, 4.0), (0.25, 3.0), (-2.0, 3.0)]


def read(model, order=None, **keywords):
    return pajapy.read(
        io.BytesIO(model if isinstance(model, bytes) else model.nl(order)), **keywords
    )


def solved(model):
    result = pajapy.solve(read(model), threads=1)
    assert result.status == "optimal"
    return result


def on_a_grid(model):
    axes = [np.linspace(*ends, 301) for ends in model.bounds[:2]]
    grid = np.meshgrid(*axes, np.arange(model.bounds[2][0], model.bounds[2][1] + 1))
    with np.errstate(all="ignore"):
        values = model.objective.at(grid) + 0 * grid[0]
        for lower, body, upper in model.rows:
            values[~((lower <= body.at(grid)) & (body.at(grid) <= upper))] = np.nan
    return np.nanmin(values)


def exp(a):
    return call("exp", a)


def log(a):
    return call("log", a)


TERMS = {
    "expanded quadratic": x * x - 1.5 * x * k + k**2 + (y - k) * (2 * y - 2 * k),
    "difference of squares": 2 * x**2 + 2 * k**2 - (x + k) ** 2,
    "norm": call("sqrt", x * x + x * k + k * k + 1),
    "cubic norm": (x**3 + call("abs", k) ** 3) ** (1 / 3),
    "quadratic over linear": (k**2 + (y - 2) ** 2) / (x + y),
    "convex monomial": 5 / (x * y**0.5) + x**3 / y**1.5,
    "concave monomial": -3 * x**0.3 * y**0.6 - call("sqrt", x * y),
    "entropy": x * log(x) + y * log(y / x),
    "entropy in two terms": x * log(x) - x * log(y),
    "log-sum-exp": log(exp(x - k) + 3 * exp(2 * y) + 1),
    "other bases": 2 ** (x - k) + 0.5**y - call("log10", x) + call("cosh", k / 2),
    "piecewise": call("abs", x - k) + call("max", y, k, 1) - call("min", x, 2 * y),
    "concave piecewise": -3 * call("abs", x - 2) - call("max", y, k),
    "perspective": (k + 2.5) * exp(x / (k + 2.5)) - y * log(1 + x / y),
    "fraction": -x / (1 + x) + (y + 2) / y,
    "sums times monomials": (x + y) / (x * y) + (x + 1) * x**2 / 9 + (y - 4) * call("sqrt", y),
    "guarded entropy": x * log(x + 1e-6),
    "exponential over linear": exp(k / 2) / y + x * exp(x / 4),
}


@pytest.mark.parametrize("name", TERMS)
def test_each_rule_against_a_grid(name):
    model = TreeModel(BOUNDS, 1, TERMS[name] - 0.8 * x + 0.3 * y - 0.6 * k)
    result = solved(model)
    assert result.objective == pytest.approx(model.objective.at(result.x), rel=1e-9)
    assert -2e-5 <= on_a_grid(model) - result.objective <= 2e-3


@pytest.mark.parametrize(
    "row",
    [
        (3.0, x * y, INF),
        (9.0, x**2 * y * (k + 3), INF),
        (-INF, k**2 + 1 - x * y, 0.0),
        (-INF, (k - 1) ** 2 + 4 - (x + y) ** 2, 0.0),
        (-INF, (k + 3) ** 3 - 20 * x * y, 0.0),
        (-INF, (k + 3) / (x + y), 1.0),
        (-INF, call("sqrt", exp(k) + 1 / x), 1.5),
        (2.5, exp(call("sqrt", x)), 6.0),
        (5.0, x * y + x + y - k * k, INF),
        (2.0, x * k, INF),
        (-INF, k * k - 4 * k * y + 3 * y * y + x * x, 0.0),
    ],
)
def test_rows_that_are_convex_only_as_sets(row):
    model = TreeModel(BOUNDS, 1, x + 2 * y - 0.7 * k, [row])
    assert -2e-5 <= on_a_grid(model) - solved(model).objective <= 2e-2


@pytest.mark.parametrize("unit", [1e-4, 1, 1e5])
def test_products_with_a_binary_are_exact(unit):
    cost = k * (x / unit - 3) ** 2 - 2 * k * y + (1 - k) * exp(y) + 1e-17 * k * x + x / unit
    model = TreeModel([(0.5 * unit, 4 * unit), BOUNDS[1], (0.0, 1.0)], 1, cost)
    assert solved(model).objective == pytest.approx(0.25 - 6 + 2.5, rel=1e-4)
    model.bounds[1], model.objective = (0.0, INF), (y - 5) ** 2 - k * y + 6 * k
    assert solved(model).objective == pytest.approx(0, abs=1e-6)


def test_functions_and_sums_of_binaries_are_exact():
    """The cost is x² + sin 1 + x / 2 at y = 0 and k = 1, and 3 x² + x at y = 1 and k = 0."""
    cost = (3 * y + k) * x**2 + call("sin", k) + x / (1 + k)
    model = TreeModel([(1.0, 3.0), (0.0, 1.0), (0.0, 1.0)], 2, cost, [(1.0, y + k, 1.0)])
    assert solved(model).objective == pytest.approx(1.5 + math.sin(1))


@pytest.mark.parametrize(
    ("bounds", "cost", "row", "value"),
    [
        ((0.0, 9.0), 1 / (x - y) + x - 2 * y, (-INF, 3 * y - 3 * x, -0.03), 2 * 2**0.5 - 9),
        ((1.0, 9.0), 4 / x + y**2, (0.0, x + y**2 - 3, 0.0), 4 / 2 + 1),
        ((0.0, INF), x - y, (0.0, x - y * y + y * k - k * k, 0.0), -0.25),
    ],
)
def test_a_row_or_the_bound_of_a_definition_tells_a_sign(bounds, cost, row, value):
    model = TreeModel([bounds, (0.0, 9.0), BOUNDS[2]], 1, cost, [row])
    model.bounds[1] = (1.0, 9.0) if bounds[0] else model.bounds[1]
    assert solved(model).objective == pytest.approx(value, rel=1e-5)


def test_a_refusal_tells_of_rows_that_contradict_each_other():
    model = TreeModel([FREE, *BOUNDS[1:]], 1, 1 / x, [(1.0, x, INF), (4.0, y, INF)])
    with pytest.raises(pajapy.ProblemError, match="the linear rows contradict each other"):
        read(model)


def test_an_equation_defines_a_variable_that_need_not_be_in_the_objective():
    rows = [(0.0, x - exp(k) - (y - 1) ** 2, 0.0), (-INF, x, 9.0)]
    problem = read(TreeModel([(0.0, INF), (2.0, 3.0), BOUNDS[2]], 1, y - 2 * k, rows))
    for own in problem, pickle.loads(pickle.dumps(problem)):
        result = pajapy.solve(own, threads=1)
        assert result.x[:3] == pytest.approx([math.exp(2) + 1, 2, 2])


@pytest.mark.parametrize(
    ("objective", "row", "cause"),
    [
        (x * y, None, r"the objective is not convex; the term x\*y cannot be proved convex"),
        (call("sqrt", x), None, r"the term x\^0.5 cannot be proved convex"),
        (1 / k, None, "the bounds do not tell the sign of k"),
        (x, (-INF, call("sin", k) + x, 1.0), r"'limit' is not convex; the term sin\(k\)"),
        (x, (2.0, exp(x) + y, INF), r"'limit' .* exp\(x\) cannot be proved concave"),
        (x, (2.0, x**2 + y**2, 2.0), "'limit' is not convex: it is a quadratic equation"),
        (x, (0.0, x - (y - k) ** 2, 0.0), "'limit' .* a bound of 'x' can bind"),
        (x * log(x) - 1.5 * x * log(y), None, "cannot be proved"),
        (-(x**0.6) * y**0.5, None, "cannot be proved concave"),
    ],
)
def test_a_refusal_names_the_row_and_the_term(objective, row, cause, tmp_path):
    (tmp_path / "m.nl").write_bytes(TreeModel(BOUNDS, 1, objective, [row] if row else []).nl())
    (tmp_path / "m.col").write_text("x\ny\nk\n")
    (tmp_path / "m.row").write_text("limit\ncost\n" if row else "cost\n")
    with pytest.raises(pajapy.ProblemError, match=cause):
        pajapy.read(tmp_path / "m.nl")


def test_random_models_are_right_or_refused():
    found = [verdict(seed) for seed in range(150)]
    assert set(found) == {"right", "refused"} and found.count("right") > 90


def rich_model():
    """It has a defined variable, a start, priorities and an ordered set."""
    extra = [("S", "iis", (0, 2, "sosno")), ("", "ii", (0, 1)), ("", "ii", (1, 1))]
    extra += [("S", "iis", (4, 1, "priority")), ("", "id", (2, 5.0))]
    extra += [("V", "iii", (3, 1, 0)), ("", "id", (0, 2.0)), *(y + 1).records()]
    extra += [("x", "i", (1,)), ("", "id", (2, -2.0))]
    cost = (variables(4)[3] - 8) ** 2 + x + y + (k - 0.4) ** 2
    return TreeModel([(0.0, 3.0), (0.0, INF), BOUNDS[2]], 1, cost, extra=extra)


@pytest.mark.parametrize("order", [None, "<", ">"])
def test_text_and_binary_agree(order):
    problem = read(gzip.compress(rich_model().nl(order)))
    result = pajapy.solve(problem, threads=1)
    assert result.objective == pytest.approx(1 + 3 + 0.16, rel=1e-5)
    assert problem.names == ("_svar[1]", "_svar[2]", "_svar[3]")
    assert (source_of(problem).start, source_of(problem).priorities) == ({2: -2}, {2: 5})


def test_a_piecewise_linear_term():
    text = TreeModel(BOUNDS, 1, x + y).nl().replace(b"v0", b"o64\n3\nn2\nn1\nn-3\nn3\nn1\nv0")
    assert solved(text).objective == pytest.approx(2 - 6 + 0.25)


@pytest.mark.parametrize("order", [None, "<"])
def test_a_cut_file_is_an_error(order):
    data = rich_model().nl(order)
    for length in range(len(data) - 4):
        with pytest.raises(FormatError):
            read(data[:length])


@pytest.mark.parametrize(
    ("old", "new", "line", "cause"),
    [
        (b"v1", b"v9", 14, "v9 is no variable"),
        (b"o43", b"o99", 13, "o99 cannot be read"),
        (b"v0", b"n1,5", 15, "expected a number"),
        (b"v1", b"n-1", 14, r"log\(-1\) has no finite value"),
        (b" 3 0 1 0 0", b" 3 0 1 0 0 2", 2, "logical constraints"),
        (b" 3 0 1", b" 3000000 0 1", 2, "more than the file can hold"),
        (b"b\n0", b"b\n7", 18, "kind of bound"),
    ],
)
def test_errors_name_the_line(old, new, line, cause):
    with pytest.raises(FormatError, match=cause) as caught:
        read(TreeModel(BOUNDS, 1, log(y) - x).nl().replace(old, new))
    assert caught.value.line == line


def test_sums_may_be_deep_but_functions_not():
    total, nested = x, x
    for _ in range(5000):
        total = -(y - total)
    assert read(TreeModel(BOUNDS, 1, total)).c.tolist() == [1, -5000, 0]
    for _ in range(101):
        nested = call("max", nested, y)
    with pytest.raises(FormatError, match="max_nesting"):
        read(TreeModel(BOUNDS, 1, nested))
    assert len(read(TreeModel(BOUNDS, 1, call("abs", x)), limits=Limits(max_nesting=1)).c) == 3


def test_a_short_file_cannot_ask_for_a_huge_expansion():
    many = variables(400)
    cost = call("sum", *many) * call("sum", *(j * v for j, v in enumerate(many)))
    with pytest.raises(FormatError, match="max_expansion"):
        read(TreeModel([FREE] * 400, 0, cost), limits=Limits(max_expansion=1))


def test_info(tmp_path, capfd):
    (path := tmp_path / "m.nl").write_bytes(TreeModel(BOUNDS, 1, x, [(-INF, exp(k) - x, 1.0)]).nl())
    assert main(["info", str(path)]) == 0
    shown = capfd.readouterr().out
    assert "NL" in shown and "EXP" in shown and "nonlinear rows: 1" in shown


@pytest.mark.skipif(not MINLPLIB.is_dir(), reason="needs MINLPLib")
@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("batch", 285506.5082),
        ("clay0203hfsg", 41573.2625),
        ("cvxnonsep_psig20", 93.81138788),
        ("squfl040-080", 263.89916),
        ("tls2", 5.3),
    ],
)
def test_minlplib(name, value):
    result = pajapy.solve(pajapy.read(MINLPLIB / f"{name}.nl.gz"), threads=1)
    assert (result.status, result.objective) == ("optimal", pytest.approx(value, rel=2e-5))
