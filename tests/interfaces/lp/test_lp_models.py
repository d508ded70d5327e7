"""What LP and MPS files mean. CPLEX 22.2 wrote those in `files/`."""

from pathlib import Path

import highspy
import numpy as np
import pyscipopt
import pytest

import pajapy

FILES = Path(__file__).parent / "files"


def optimum(path):
    problem = pajapy.read(path)
    result = pajapy.solve(problem, threads=1)
    return result.objective if result.status == "optimal" else str(result.status)


def scip_model(path):
    model = pyscipopt.Model()
    model.hideOutput()
    model.readProblem(str(path))
    return model


def scip_optimum(path):
    model = scip_model(path)
    model.optimize()
    if model.getStatus() != "optimal":
        return model.getStatus()
    return pytest.approx(model.getObjVal(), rel=1e-4, abs=1e-4)


@pytest.fixture
def lp(tmp_path):
    def written(text):
        (path := tmp_path / "model.lp").write_text(text.replace("; ", "\n") + "\nend\n")
        return path

    return written


@pytest.mark.parametrize("name", sorted(path.name for path in FILES.iterdir()))
def test_files_that_cplex_wrote_and_scip_rewrote(name, tmp_path):
    assert optimum(FILES / name) == scip_optimum(FILES / name)
    scip_model(FILES / name).writeProblem(str(tmp_path / name), verbose=False)
    assert optimum(tmp_path / name) == scip_optimum(tmp_path / name)


@pytest.mark.parametrize("suffix", ["lp", "mps"])
def test_files_that_highs_wrote(lp, tmp_path, suffix):
    source = lp(
        "max; x + y + 2 n + 3 + [ - x^2 - x * y - y^2 ] / 2; st; x + y + n <= 4; "
        "bounds; -3 <= y <= -1; 2 <= x <= 5; 2 <= n <= 9; gen; n; semi; x n"
    )
    highs = highspy.Highs()
    highs.silent()
    highs.readModel(str(source))
    highs.writeModel(str(path := tmp_path / f"highs.{suffix}"))
    assert optimum(source) == scip_optimum(path) == optimum(path) == pytest.approx(11.5)


def random_logic(seed):
    rng, n = np.random.default_rng(seed), 6

    def terms():
        return " ".join(f"{rng.integers(-3, 4):+} x{j}" for j in range(n))

    lines = [
        f"min; {terms()} + {rng.integers(-2, 3):+} z0 - z1 + [ x0^2 + x0 * x1 + x1^2 ] / 2; st"
    ]
    lines += [f"{terms()} + [ x2^2 + 2 x3^2 ] <= 20", "[ x0^2 + x3^2 - 4 x5^2 ] <= 0"]
    for k, sense in enumerate(rng.choice(["<=", ">=", "="], 3)):
        lines.append(
            f"i{k}: z{k % 2} = {rng.integers(2)} -> {terms()} {sense} {rng.integers(-2, 3)}"
        )
    lines += ["bounds", *(f"{-rng.integers(4)} <= x{j} <= {rng.integers(1, 5)}" for j in range(4))]
    lines += ["1.5 <= x4 <= 4; x5 <= 3; gen; x1; bin; z0 z1; semi; x4; sos"]
    members = " ".join(f"x{j}:{rng.random():.6f}" for j in range(4))
    return "; ".join([*lines, f"s: S{1 + seed % 2}:: {members}"])


@pytest.mark.parametrize("seed", range(8))
def test_random_logic_against_scip(lp, seed):
    path = lp(random_logic(seed))
    assert optimum(path) == scip_optimum(path)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("min; t; st; [ x^2 + y^2 - 4 t^2 ] <= 0; bounds; x = 3; y = 4", 2.5),
        ("min; t; st; [ t * t - x^2 ] >= 16; bounds; x = 3", 5),
        ("max; t; st; [ x^2 - t^2 ] <= 0; bounds; x = 3; -inf <= t <= 0", -3),
        ("min; t; st; [ x^2 - t^2 ] <= 0; t - x >= -2; bounds; x = 3; t free", 3),
        ("min; t; st; -2 x - 2 t + [ x^2 - t^2 ] <= 0; bounds; x = 5", 3),
        ("min; t; st; [ x^2 + 2 x * y + y^2 - t^2 ] <= 0; bounds; x = 3; y = 4", 7),
        ("min; u + v; st; [ 3 x^2 - 12 u * v ] <= 0; bounds; x = 4", 4),
        ("min; u - v; st; [ x^2 + u * v ] <= 0; bounds; x = 2; -inf <= v <= 0", 4),
        ("min; u + v; st; [ u * v ] >= 9", 6),
        ("max; x; st; x + x + [ x^2 + x ^ 2 ] <= 4", 1),
        ("max; x; st; x + [ x^2 - x^2 ] <= 4", 4),
        ("min; x; st; [ x^2 ] <= -1", "infeasible"),
        ("maximise; 3 - 2 x - 1e+1 + [ - 2 x^2 ] / 2 + 5; bounds; x free", -1),
        ("min; x + 3 y + 2 z; st; x + y >= 4; z = 0 -> x <= 1; bin; z", 6),
        ("min; 2 x + 3 y; st; x + 2 y >= 4; 3 x + y >= 3; sos; s: S1:: x:1 y:2", 8),
        ("min; x + 3 y; st; x + y >= 1; bounds; x >= 4; semi; x", 3),
        ("min; k + 3 int; st; k + int >= 2; bounds;  int >= 1", 4),
        ("max; x; st; -inf <= 2 x - y <= 3; 0 >= -1; e: <= 2; bounds; y <= 1", 2),
        ("max; x; st; 1e-12 x <= 3e-12", 3),
        ("min; x; st; x >= 1; x + y <= 9; bounds; x >= 2; semi; x", 2),
        ("max; x; bounds; -5 <= x <= -2; semi-continuous; x", 0),
        ("max; x; bounds; 5 <= x <= 2; semi; x", 0),
        ("min; x; st; x >= 1; bounds; 2.5 <= x <= 7; semi; x; general; x", 3),
        ("max; x - 7 z; st; z = 0 -> x <= 2; z = 1 -> x <= 10; bin; z", 3),
        ("max; x - 7 z; st; z = 0 -> x <= 2; [ x^2 ] <= 100; bin; z", 3),
        ("max; x; st; z = 1 -> x <= 2; x + y <= -1; bin; z", "infeasible"),
        ("max; x + y; st; x + y <= 5; user cuts; x + y <= 9; lazy constraints; x + y <= 4", 4),
        ("max; a + b + c; bounds; a <= 3; b <= 1; c <= 4; sos; s2:: a:1 c:3 b:2", 5),
        (
            "max; a + b + c; st; a + b + c <= 9; a + c <= 3; sos; S1:: a:1 b:2; b: S1:: b:1 c:2",
            9,
        ),
    ],
)
def test_meaning(lp, text, value):
    assert optimum(lp(text)) == pytest.approx(value, abs=1e-4)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("min; x; st; ring: [ x^2 + y^2 ] >= 1", "'ring' is not convex"),
        ("min; x; st; ring: [ x^2 + y^2 ] = 1", "'ring' is not convex: it is a quadratic equation"),
        ("min; x; st; x <= 1; [ x * y ] <= 1", "'#2' is not convex"),
        ("min; x; st; r: [ x^2 + 3 x * y + y^2 ] <= 1", "'r' is not convex"),
        ("min; x; st; r: [ x^2 - t^2 ] <= 1", "'r' is not convex"),
        ("min; x; st; r: [ x^2 - t^2 ] <= 0; bounds; t free", "'r' .* only if t >= 0"),
        ("min; x; st; r: [ x^2 - 2 u * v ] <= 0; bounds; v >= -1", "'r' .* u >= 0 and v >= 0"),
        ("min; [ x * y ] / 2", "the objective is not convex"),
        ("max; [ x^2 ] / 2", "the objective is maximized, but is not concave"),
        ("min; x; st; r: z = 1 -> x <= 1; bounds; x <= 3; z <= 2", "'z' .* is not binary"),
        ("min; x; st; r: x >= 1e30", "'r' has an infinite number"),
    ],
)
def test_refused_by_name(lp, text, cause):
    with pytest.raises(pajapy.ProblemError, match=f"model.lp: .*{cause}"):
        pajapy.read(lp(text))


def test_names_are_checked():
    assert pajapy.Problem([1, 2]).names == ()
    for names in ("xy", [1], ["x", "y", "z"], None):
        with pytest.raises(pajapy.ProblemError, match="names"):
            pajapy.Problem([1, 2], names=names)
