"""`--start` takes an earlier answer, and `--output` follows the incumbent."""

import json

import pytest
from small_problems import lattice_fit

import pajapy
from pajapy.__main__ import main
from pajapy.interfaces.cli import answers

LP = "Maximize\n 5 a + 4 b + 3 c{}\nSubject To\n 4 a + 3 b + 2 c <= 6\nBinary\n a b c{}\nEnd\n"


@pytest.fixture
def model(tmp_path):
    pajapy.write_cbf(lattice_fit(n=12), path := tmp_path / "model.cbf")
    return str(path)


def answer(capfd, *flags):
    assert main(["solve", *map(str, flags), "--json"]) == 0
    return json.loads(capfd.readouterr().out)


def test_an_earlier_answer_is_the_first_solution_and_may_be_the_output(model, tmp_path, capfd):
    first = answer(capfd, model, "-o", path := tmp_path / "answer.json")
    again = answer(capfd, model, "--start", path, "-o", path, "--node-limit", 0)
    assert (again["nodes"], again["objective"]) == (0, pytest.approx(first["objective"], rel=1e-6))


def test_names_carry_a_start_over_to_a_changed_model(tmp_path, capfd):
    (old := tmp_path / "old.lp").write_text(LP.format("", ""))
    (new := tmp_path / "new.lp").write_text(
        LP.format(" + 0 d", "").replace("5 a + 4 b", "4 b + 5 a")
    )
    answer(capfd, old, "-o", path := tmp_path / "answer.json")
    assert answer(capfd, new, "--start", path, "--node-limit", 0)["objective"] == pytest.approx(8)


def test_the_output_is_rewritten_at_each_better_solution(model, tmp_path, capfd, monkeypatch):
    written, write = [], answers.write_answer
    monkeypatch.setattr(answers, "write_answer", lambda p, a: written.append(a) or write(p, a))
    last = answer(capfd, model, "-o", tmp_path / "answer.json")
    values = [each["objective"] for each in written]
    assert values == sorted(values, reverse=True) and values[-1] == last["objective"]
    assert json.loads((tmp_path / "answer.json").read_text())["status"] == "optimal"


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("x = 1", "no JSON"),
        ("[1, 2]", 'no "x"'),
        ('{"x": null, "status": "infeasible"}', "no solution"),
        ('{"x": [1, 2]}', "2 values, but the model has"),
        ('{"x": ["one"]}', "only finite numbers"),
        ('{"x": [1], "version": 9}', "version, 9"),
    ],
)
def test_a_bad_start_is_named(model, text, cause, tmp_path, capfd):
    (path := tmp_path / "start.json").write_text(text)
    assert main(["solve", model, "--start", str(path)]) == 2
    assert f"--start {path}: " in (said := capfd.readouterr().err) and cause in said
