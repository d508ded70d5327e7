import gzip
import json
import subprocess
import sys

import numpy as np
import pytest

from cblib_reader import FormatError
from pajapy.__main__ import main as pajapy_main
from pajapy.nonconvex import read_boxqp
from pajapy.nonconvex.qp.pointwise import improve_by_mwu
from pajapy.nonconvex.qp.search import BoxLocalSearch

# Maximise x + y + z − 2(xy + xz + yz): the maximum is 1, and McCormick's bound is 1.5.
TRIANGLE = "3\n1 1 1\n0 -2 -2\n-2 0 -2\n-2 -2 0\n"


@pytest.fixture
def write(tmp_path):
    def write(content, name="problem.in"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return write


def random_file(n):
    values = np.random.default_rng(0).integers(-25, 26, (n + 1, n))
    values[1:] += values[1:].T.copy()
    return f"{n}\n" + "\n".join(" ".join(map(str, row)) for row in values)


def answer(capsys, *words):
    assert pajapy_main(["boxqp", *map(str, words), "--json"]) == 0
    return json.loads(capsys.readouterr().out)


@pytest.mark.parametrize(
    "content",
    [
        TRIANGLE.replace("\n", "\r\n").encode("utf-8-sig"),
        TRIANGLE.encode("utf-16"),
        gzip.compress(TRIANGLE.encode()),
        TRIANGLE.replace("\n", " "),
        TRIANGLE.replace(" ", "\n"),
        "3\n1 1\n1 0 -2 -2\n-2 0\n-2 -2 -2 0\n",
        "# a triangle\n\n" + TRIANGLE.replace(" ", "\t").replace("\n", " # row\n\n"),
        TRIANGLE.replace("-2", "−2.0D0"),
    ],
    ids=range(8),
)
def test_files_as_people_save_them(write, content):
    Q, c = read_boxqp(write(content))
    assert (Q.tolist(), c.tolist()) == ([[0, -2, -2], [-2, 0, -2], [-2, -2, 0]], [1, 1, 1])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "line 1: the file holds nothing"),
        ("VER\n3\n", "line 1: 'VER' is not a number; a BoxQP file begins with"),
        ("0\n", "at least one variable"),
        ("2.5\n", "whole number"),
        ("1e300\n1 2\n", "truncated"),
        (TRIANGLE[:-8], "line 4: the file ends after 0 of the 3 numbers of row 3 of Q"),
        (TRIANGLE[:-3], "line 5: expected 3 numbers, but row 3 of Q has 2; is the file truncated"),
        (TRIANGLE + "7\n", "line 6: there is more after c and the 3 rows of Q"),
        ("2" + TRIANGLE[1:], "n is 2, but c and Q are those of 3 variables"),
        (TRIANGLE.replace("1 1 1", "1 1"), "line 2: expected 3 numbers, but c has 2"),
        (TRIANGLE.replace("-2\n-2 0", "\n-2 -2 0"), "line 3: expected 3 numbers, but row 1 of Q"),
        (TRIANGLE.replace("-2 0 -2", "-2 nan -2"), "line 4: 'nan' is not a finite number"),
        (TRIANGLE.replace("1 1 1", "1 1,5 1"), "line 2: '1,5' has a comma"),
    ],
)
def test_broken_files_name_line_and_cause(write, content, message):
    with pytest.raises(FormatError, match=message):
        read_boxqp(write(content))


def test_json_answer(write, capsys):
    result = answer(capsys, write(TRIANGLE), "--selection", "hybrid2")
    assert result["bounds_by_round"][0] == pytest.approx(1.5)
    # The one cut (x + y + z − 1)² ≥ 0 closes the gap.
    assert result["bound"] == result["bounds_by_round"][-1] == pytest.approx(1)
    assert (result["status"], result["objective"]) == ("optimal", 1)
    assert sum(result["x"]) == 1
    assert result["found_by"] == "local_search"


def test_log(write, capsys):
    assert pajapy_main(["boxqp", str(write(TRIANGLE)), "--rounds", "0"]) == 0
    lines = [line.split() for line in capsys.readouterr().out.splitlines()]
    assert lines[1][:3] == ["0", "1.5", "1"]
    assert ["status", "iteration_limit"] in lines


def test_no_time_still_gives_a_bound_and_a_point(write, capsys):
    result = answer(capsys, write(TRIANGLE), "--time-limit", 0)
    assert result["status"] == "time_limit"
    assert result["bound"] >= 1.5 > result["objective"] > 0


def test_an_asymmetric_matrix_is_taken_as_written_with_a_note(write, capsys):
    assert pajapy_main(["boxqp", str(write("2\n0 0\n0 4\n0 0\n")), "--json"]) == 0
    out, err = capsys.readouterr()
    assert (json.loads(out)["objective"], json.loads(out)["status"]) == (2, "optimal")
    assert "not symmetric, first at row 1, column 2" in err


def test_mwu_gives_the_point_when_it_beats_local_search(write, capsys, monkeypatch):
    for method in ("explore", "descend"):
        monkeypatch.setattr(BoxLocalSearch, method, lambda *_: None)
    path = write(random_file(15))
    result = answer(capsys, path, "--rounds", 0)
    (Q, c), x = read_boxqp(path), np.array(result["x"])
    assert result["found_by"] == "mwu"
    assert 0 <= x.min() <= x.max() <= 1
    assert 0 < result["objective"] == pytest.approx(x @ Q @ x / 2 + c @ x)


def test_mwu_never_loses_its_start():
    x, objective, interrupted = improve_by_mwu(-2 * np.eye(2), np.ones(2), np.full(2, 0.5))
    assert (x.tolist(), objective, interrupted) == ([0.5, 0.5], 0.5, False)


def test_ctrl_c_prints_the_answer_so_far(write, capsys, monkeypatch):
    def press_ctrl_c(*_, **__):
        raise KeyboardInterrupt

    monkeypatch.setattr("pajapy.nonconvex.qp.relaxation.select_cuts", press_ctrl_c)
    assert pajapy_main(["boxqp", str(write(TRIANGLE)), "--json"]) == 130
    result = json.loads(capsys.readouterr().out)
    assert (result["status"], result["bound"]) == ("interrupted", pytest.approx(1.5))


@pytest.mark.parametrize(
    ("content", "flags", "message"),
    [
        ("3\n1 x 1\n", [], "problem.in, line 2: 'x' is not a number"),
        ("1\n1e300\n1e300\n", [], "problem.in: the problem's values over its box are too large"),
        (TRIANGLE, ["--rounds", "-1"], "rounds must be"),
        (TRIANGLE, ["--time-limit", "-1"], "time_limit must be"),
    ],
)
def test_bad_input_exits_with_a_message(write, capsys, content, flags, message):
    assert pajapy_main(["boxqp", str(write(content)), *flags]) == 2
    out, err = capsys.readouterr()
    assert not out
    assert message in err


def test_bounds_do_not_load_cvxpy():
    code = (
        "import sys; from pajapy.nonconvex import bound_qp; bound_qp([[-1]]);"
        "print('cvxpy' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"
