"""Files as other tools write them.

Gurobi 13, Xpress 9.9, MOSEK 11.2 and CPLEX 22.2 wrote those in `written/`. The values are theirs,
with Gurobi's POLY given to it as a quadratic row. MOSEK's follows from the cones' definitions.
"""

import io
import math
import warnings
from pathlib import Path

import pytest

import pajapy
from cblib_reader import FormatError

WRITTEN = Path(__file__).parent / "written"
VALUES = {
    "gurobi.lp": 0.0843552,
    "gurobi.mps": 0.0843552,
    "xpress.lp": 10.066667,
    "xpress.mps": 10.066667,
    "cplex_curve.lp": 21.03125,
    "cplex_curve.mps": -7.03125,
    "mosek_cones.mps": 5 + 16 + math.exp(2),
}
GUROBI = "\\ LP format - for model browsing. Use MPS format to capture full model detail.; "
ROWS = "NAME; ROWS;  N cost;  L cap; COLUMNS; "


def read(text):
    return pajapy.read(io.StringIO(text.replace("; ", "\n") + "\n"))


def optimum(problem):
    result = pajapy.solve(problem, threads=1)
    assert result.status == "optimal"
    return result.objective


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", VALUES)
def test_files_of_other_solvers(name):
    assert optimum(pajapy.read(WRITTEN / name)) == pytest.approx(VALUES[name], rel=1e-4)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", VALUES)
def test_a_file_without_any_one_word_is_read_or_refused(name):
    words = (WRITTEN / name).read_text().split(" ")
    refused = 0
    for k in [k for k, word in enumerate(words) if word][::3]:
        try:
            pajapy.read(io.StringIO(" ".join(words[:k] + words[k + 1 :])))
        except (FormatError, pajapy.ProblemError):
            refused += 1
    assert refused


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("max; a; st; r: + [ + 2 a ^ 2 ]/2 <= 25; end", 5),
        ("max; 12 x - [ 2 x^2 ] / 2; st; q: y - [ x^2 ] >= 0; bounds; y <= 16; end", 32),
        (GUROBI + "max; 5 pump-a - n; st; pump-a - n <= 2; n <= 1; end", 14),
        ("max; 5 pump-a - n; st; pump-a - n <= 2; n <= 1; gen; pump-a; end", 14),
        ("max; 5 a-n; st; a-n<=2; n+a<=4; end", 14),
        ("max; x[2031-05-17] + y[-2]; st; x[2031-05-17] + 2 y[-2] <= 3; end", 3),
        ("min; -1 x + 2 y; st; r: 2.5 <= 1 x + 1 y <= 4.5; bounds; y >= -2; end", -10.5),
        ("\\ SCIP STATISTICS; max; +1 x_1-01 +1 x_1-02; st; +1 x_1-01 +2 x_1-02 <= +4e+00; end", 4),
        ("min; 1 gen + 2 y; st; 1 gen + 1 y >= -4.5; y >= 0.5; Bounds; gen free; y free; End", -4),
        ("max; 3 gen; st; 1 gen <= 4.5; Bounds; gen >= 0; End", 13.5),
        ("Maximize; 3 st + 2 x; Subject To; st + x <= 4.5; Generals; st; End", 13),
        ("Maximize; 3 bin + 2 x; Subject To; 2 bin + x <= 4.5; Generals; bin; x; End", 8),
        ("Maximize; 3 end; Subject To; c: 2 end <= 4.5; Generals; end; End", 6),
        ("min; x; subj to; c:: -5 <= x + y <= 5; bounds; x free; y <= 1; end", -6),
        ("min; a; st; a >= 1; bounds; 4 <= a <= 9; Semicontinuous; a; end", 4),
        ("max; a; st; a <= 2; bounds; b <= 1; sos; s: S1:: a:1 b:2; end", 2),
        (ROWS + " a cost -2 cap 1; RHS r;  r cap 5; BOUNDS b;  UP b a 4; ENDATA", -8),
        (ROWS + " a cost -2; BOUNDS;  FR b q; QUADOBJ;  a a 2;  q q 2; ENDATA", -1),
        ("max; x; st; x <= 3; lazy constraints 2; x <= 2; end", 2),
        ("min; x; st; c:; +2.0 x; >= 9.0; bounds; +0.0 <= x <= +10.0; end", 4.5),
        ("max; a + b; st; s: a + 2 b = S1; bounds; a <= 2; b <= 3; end", 3),
        ("min; a; st; a >= 1; bounds; a <= 9; semi continuous; a > 4; end", 4),
        ("min; t; st; t + 5.2 k + [ - k ^2 ] = 0; bounds; t free; gen; k; end", -6.6),
        ("min; - 3 a - 2 b + [ 8 a * b ] / 2; bin; a b; end", -3),
        (ROWS + " $a cost -2 cap 1; RHS;     *RHS* cap 5 $ kg; ENDATA; IMPORTANCES; a 1", -10),
        (ROWS + " *a cost -2 cap 1;  * a remark; RHS;  r cap 5; ENDATA", -10),
        ("*SENSE:Maximize; " + ROWS + " a cost 2 cap 1; RHS;  r cap 5; ENDATA", 10),
        ("OBJSENSE;  MAX; " + ROWS + " a cost 2 cap 1; RHS;  r cap 5; ENDATA", 10),
        (ROWS + " a cost -1; RHS;  r cap 9; QSECTION cap;  a a 2; ENDATA", -3),
        (
            ROWS + " S1 s 'MARKER' 'SOSORG';  x cost -1 cap 1;  y cost -2 cap 3; "
            " e 'MARKER' 'SOSEND'; RHS;  r cap 6; BOUNDS;  UP b x 1; ENDATA",
            -4,
        ),
    ],
)
def test_dialects(text, value):
    assert optimum(read(text)) == pytest.approx(value, rel=1e-4)


@pytest.mark.parametrize(
    ("text", "note", "value"),
    [
        ("max; pump-a + n; st; pump + a + n <= 2; end", "'pump-a' is taken as a difference", 2),
        ("max; x; st; x <= 3.5; integers; x; end", "Xpress takes 1", 3),
        ("max; x_1-01 + y; st; x_1 + y <= 2; end", "'x_1-01' is taken as a difference", 1),
        ("max; +1 f(a-b) +1 y; st; +1 f(a-b) +1 y <= 2; end", r"'f\(a-b\)' is taken as a", 2),
        ("max; x; st; x <= 3; bin; x spare; end", "'spare' has a bound or a type", 1),
        ("max; x; st; x <= 10; bounds; X <= 5; end", "'X' has a bound", 10),
        (ROWS + " x cost -2; BOUNDS;  UP b X 1; QUADOBJ;  x x 2; ENDATA", "'X' has a bound", -1),
        ("max; 2 bin + x; st; bin + x <= 2.5; gen; x; bin; x; end", "'bin' is taken to open", 5),
        (ROWS + " x cost 1; BOUNDS;  BV b spare; ENDATA", "'spare' has a bound", 0),
        (ROWS + " m 'MARKER' 'INTORG';  k cost -1; ENDATA", "'k' has no bound", -1),
        (
            "min; [ 4.08163e-05 x ^2 + 5.19481e-05 x * y + 1.65289e-05 y ^2 ] / 2; st; "
            "x + y >= 70; bounds; y <= 49; gen; x y; end",
            "only to its six digits",
            1e-3 * (21 / 7 + 49 / 11) ** 2,
        ),
    ],
)
def test_a_doubtful_reading_is_a_warning(text, note, value):
    with pytest.warns(UserWarning, match=note):
        problem = read(text)
    assert optimum(problem) == pytest.approx(value, rel=1e-4)


def test_rounding_excuses_no_real_curvature():
    with warnings.catch_warnings(action="error"), pytest.raises(pajapy.ProblemError):
        read("min; [ 1.00001 x ^2 + 2.00041 x * y + y ^2 ] / 2; end")


@pytest.mark.filterwarnings("ignore:.*'e' has a bound")
def test_columns_are_in_order_of_first_appearance():
    problem = read("min; 0 d + [ b^2 ] / 2; bounds; e <= 1; st; c + d + a >= 1; end")
    assert problem.names == tuple("dbcae")
