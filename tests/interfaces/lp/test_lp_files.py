"""LP and MPS files as people save and break them, in Python and on the command line."""

import gzip
import io
import json
from pathlib import Path

import numpy as np
import pytest

import pajapy
from cblib_reader import FormatError, Limits
from pajapy.__main__ import main

FILES = Path(__file__).parent / "files"
pytestmark = pytest.mark.filterwarnings("ignore:.*is taken as binary")
NAMES = sorted(path.name for path in FILES.iterdir())
DISC = Path(__file__).parents[3] / "examples" / "disc.cbf"
MPS = """NAME
ROWS
 N cost
 E row
COLUMNS
 m 'MARKER' 'INTORG'
 k cost 1 row 2
 m 'MARKER' 'INTEND'
 x cost 3 row 4
RHS
 rhs row 5
ENDATA
"""
LP = "min\n k + 3 x\nst\n row: 2 k + 4 x = 5\nbounds\n x <= 9\nend\n"


def read(text):
    return pajapy.read(io.BytesIO(text if isinstance(text, bytes) else text.encode()))


def numbers(problem):
    P = [] if problem.P is None else problem.P.toarray()
    parts = problem.c, problem.A.toarray(), problem.b, problem.lower, problem.upper, P
    return [np.asarray(part).tolist() for part in (*parts, problem.integers, problem.offset)]


def ending(sections):
    return MPS.replace("ENDATA", sections.replace("; ", "\n") + "\nENDATA")


@pytest.mark.parametrize("name", ["cplex_conic.lp", "cplex_logic.lp", "cplex_logic.mps"])
def test_saved_in_other_ways(name):
    text = (FILES / name).read_text()
    for saved in (
        text.replace("\n", "\r\n").encode("utf-8-sig"),
        text.replace("\n", "\r").encode("utf-16"),
        gzip.compress(text.rstrip().encode()),
        text.lower(),
        text.upper(),
        text.replace("  ", "\t").replace("\n", " \n\n  "),
        text.replace(" -", "\xa0\u2212"),
    ):
        assert numbers(read(saved)) == numbers(read(text))


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252", "utf-16"])
@pytest.mark.parametrize("text", [LP, MPS])
def test_names_keep_their_letters(text, encoding):
    assert read(text.replace("x", "größe[1,2]").encode(encoding)).names == ("k", "größe[1,2]")


@pytest.mark.parametrize("name", NAMES)
def test_a_cut_file_is_an_error(name):
    text = (FILES / name).read_text().rstrip()
    for length in range(0, len(text), 7):
        with pytest.raises(FormatError):
            read(text[:length])


@pytest.mark.parametrize(
    ("text", "line", "cause"),
    [
        ("title\n" + LP, 1, "expected VER"),
        (LP.replace("9", "9,5"), 6, "comma"),
        (LP.replace("3 x", "3D+00 x"), 2, "exponent"),
        (LP.replace("3 x", "[ x^2 ]"), 2, "lacks '/ 2'"),
        (LP.replace("4 x", "[ x^2 ] / 3"), 4, "only by 2"),
        (LP.replace("4 x", "k * x"), 4, "must be within"),
        (LP.replace("= 5", "= 5 x"), 4, "right side must be one number"),
        (LP.replace("= 5", "≤ 5"), 4, "not a sign of the format"),
        (LP.replace("row:", "k = 1 <->"), 4, "no closed set"),
        (LP.replace("min", "min multi-objectives"), 1, "several objectives"),
        (LP.replace("end", "gencons\n g: x = NORM ( 0 ) ( k )\nend"), 8, "NORM 0 is neither"),
        (LP.replace("3 x", "nan x"), 2, "not a number"),
        (LP.replace("4 x", "[ x^3 ]"), 4, "not a square"),
        (LP.replace("4 x", "4 4 x"), 4, "two consecutive values"),
        (LP.replace("end", "generls\n k\nend"), 7, "'generls' is neither a bound nor a section"),
        (LP.replace("end", "semi\n y\nend"), 8, "'y' is not in the model"),
        (LP.replace("end", "gen\n k\nbinarys\n x\nend"), 9, "is it binaries"),
        (LP.replace("end", "sos\n s: S1:: k:1 :2\nend"), 8, "part of an ordered set"),
        (LP + LP, 8, "more after End"),
        ("min\nend", None, "no variables"),
        (MPS.replace("row 4", "row 4,5"), 9, "decimal point"),
        (MPS.replace("row 4", "ROW 4"), 9, "unknown row 'ROW'"),
        (MPS.replace("row 4", "cost 4"), 9, "repeats"),
        (MPS.replace("E row", "E"), 4, "and a name"),
        (MPS + "QUADOBJ\n x x 1\nENDATA", 13, "more of a model after ENDATA"),
        (ending(" other row 6"), 12, "two vectors"),
        (ending("BONDS"), 12, "unknown section"),
        (ending("QUADOBJ;  y y 1"), 13, "unknown column 'y'"),
        (ending("BOUNDS;  UP b x -1"), 13, "negative upper bound"),
        (ending("BOUNDS;  SC b x 5"), 13, "0 or for 1"),
        (ending("QMATRIX;  k x 1"), 13, "lacks the entry 'x k'"),
        (ending("QUADOBJ;  k x 1;  x k 1"), 14, "repeats"),
        (ending("INDICATORS;  IF row x 1"), 13, "not binary"),
    ],
)
def test_errors_name_the_line(text, line, cause, capfd):
    with pytest.raises(FormatError, match=cause) as caught:
        read(text)
    assert (caught.value.line, *capfd.readouterr()) == (line, "", "")


@pytest.mark.parametrize(
    ("bounds", "lower", "upper"),
    [
        ("", 0, 1),
        (" LO b k 2", 2, np.inf),
        (" UP b k 1;  LO b k -1", -1, 1),
        (" up k -2;  mi k", -np.inf, -2),
        (" FR b k;  LO b k 1", 1, np.inf),
        (" UP b k 1D+01", 0, 10),
    ],
)
def test_bounds_of_a_marked_integer(bounds, lower, upper):
    problem = read(ending(f"BOUNDS; {bounds}"))
    assert (problem.lower[0], problem.upper[0], list(problem.integers)) == (lower, upper, [0])


@pytest.mark.parametrize(("width", "sides"), [(2, [-5, 7]), (-2, [-3, 5])])
def test_the_range_of_an_equation(width, sides):
    assert read(ending(f"RANGES;  r row {width}")).b.tolist() == sides


@pytest.mark.parametrize("section", ["QUADOBJ", "QMATRIX;  x k 1"])
def test_the_objective_is_half_the_matrix_less_the_right_side(section):
    problem = read(ending(f" rhs cost 7; {section};  k k 2;  k x 1;  x x 4"))
    assert (problem.P.toarray().tolist(), problem.offset) == ([[2, 1], [1, 4]], -7)


@pytest.mark.parametrize("sense", ["OBJSENSE MAX", "objsense\n maximize", "OBJSENSE\nMAX"])
def test_sense_objective_name_and_missing_sections(sense):
    problem = read(f"{sense}\nOBJNAME b\nROWS\n N a\n N b\nCOLUMNS\n x a 1\n y a 1 b 2\nENDATA")
    assert (problem.maximize, problem.c.tolist(), problem.names) == (True, [0, 2], ("x", "y"))


def test_the_fixed_format_has_blanks_in_names():
    problem = read("NAME\nROWS\n N  my cost\nCOLUMNS\n    my x      my cost   2.5\nENDATA")
    assert (problem.names, problem.c.tolist()) == (("my x",), [2.5])
    with pytest.raises(FormatError, match=r"line 5: .* fixed columns"):
        read("NAME\nROWS\n N  my cost\nCOLUMNS\n    my x      my cost  12.5\nENDATA")


def test_content_tells_the_format(tmp_path):
    (path := tmp_path / "model.mps").write_bytes(DISC.read_bytes())
    for problem in (pajapy.read(path), read(DISC.read_text())):
        assert (numbers(problem), problem.names) == (numbers(pajapy.read_cbf(DISC)), ())
    path.write_text(LP)
    assert pajapy.read(path).names == ("k", "x")


@pytest.mark.parametrize("limit", ["max_size", "max_bytes"])
def test_limits(limit):
    with pytest.raises(FormatError, match=limit):
        pajapy.read(io.StringIO(LP), limits=Limits(**{limit: 1}))


def test_the_answer_names_the_variables(tmp_path, monkeypatch, capfd):
    packed = gzip.compress((FILES / "cplex_logic.mps").read_bytes())
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(packed)))
    assert main(["solve", "-", "--json", "--threads=1", "-o", str(tmp_path / "x.json")]) == 0
    out, err = capfd.readouterr()
    answer = json.loads(out)
    assert answer["names"] == ["x", "s", "n", "on", "off", "a", "b", "c", "d", "e"]
    assert answer["x"] == pytest.approx([9, 2, 0, 1, 1, 0, 0, 4, 4, 1], abs=1e-4)
    assert (answer["psd"], err) == ([], "")
    assert json.loads((tmp_path / "x.json").read_text()) == {"version": 2, **answer}


def test_info(capfd):
    def facts(path):
        assert main(["info", str(path), "--json"]) == 0
        return json.loads(capfd.readouterr().out)

    logic = facts(FILES / "cplex_logic.mps")
    counts = {"variables": 10, "constraints": 5, "indicators": 2, "sos2": 1, "semicontinuous": 2}
    assert facts(DISC).keys() <= logic.keys() and counts.items() <= logic.items()
    assert facts(FILES / "cplex_conic.lp")["constraint_cones"]["QR"]["count"] == 2
    assert main(["info", str(FILES / "cplex_logic.lp")]) == 0
    assert "indicator rows: 2" in capfd.readouterr().out
