"""The results file, the choice of instances, the report and the benchmark's models."""

import json
from dataclasses import replace

import numpy as np
import pytest

from bench.__main__ import main
from bench.comparison import comparisons, outcome, shifted_mean
from bench.instances import find_instances, read_reference
from bench.orlib import read_market
from bench.overhead import chain_problem, growth_exponent
from bench.own_workloads import SCALES
from bench.records import Record, append_record, read_records
from bench.solvers import parse_spec
from bench.workloads import build_model, own_instances

MARKET = "2\n0.01 0.1\n0.02 0.2\n1 1 1\n1 2 0.5\n2 2 1\n"


def run(instance, solver, seconds, status="optimal", **more):
    return Record(instance, solver, 63.0, 1, status, seconds=seconds, **more)


def test_a_file_torn_anywhere_in_its_last_line_can_be_continued(tmp_path):
    path, first, second = tmp_path / "r.jsonl", run("a", "scip", 1), run("b", "scip", 2)
    for cut in (0, 1, 5, 40, -2):
        path.write_bytes(first.line() + second.line()[:cut])
        assert read_records(path) == [first]
        append_record(path, second)
        assert read_records(path) == [first, second]


@pytest.mark.parametrize(
    ("line", "cause"),
    [('{"version": 4}', "version 4"), ("name,set", "not a bench"), ('{"version": 1}', "missing")],
)
def test_foreign_results_are_refused(tmp_path, line, cause):
    (tmp_path / "r").write_text(f"\n{line}\n")
    with pytest.raises(ValueError, match=f"line 2.*{cause}"):
        read_records(tmp_path / "r")


def test_every_third_name_is_held_out_whichever_files_are_present(tmp_path):
    rows = "".join(f"{name},more,\n" for name in "gfedcba")
    (tmp_path / "reference.csv").write_text(f"name,set,best_known\nb0,core,-1.5\n{rows}")
    for name in ("b0.cbf", "c.cbf.gz", "d.cbf", "f.CBF", "unlisted.cbf"):
        (tmp_path / name).touch()
    expected = {"held-out": "c f", "more": "c d f", "tuning": "b0 d", "all": "b0 c d f unlisted"}
    for chosen, names in expected.items():
        assert [case.name for case in find_instances(tmp_path, None, chosen)] == names.split()
    assert find_instances(tmp_path, None, "core")[0].best_known == -1.5


def test_a_reference_table_from_a_spreadsheet(tmp_path):
    path = tmp_path / "r.csv"
    path.write_text("Optima\r\n\r\nName;Best known\r\na; 2.5\r\n;\r\n", encoding="utf-16")
    assert read_reference(path)["a"].best_known == 2.5
    faults = {"a,2,5": "decimal comma", "a,x": "not a number", "b,1": "twice", "é,1": "not UTF-8"}
    for row, cause in faults.items():
        path.write_text(f"name,best_known\nb,1\n{row}\n", encoding="cp1252")
        with pytest.raises(ValueError, match=f"line 3.*{cause}"):
            read_reference(path)


def test_solver_specs():
    spec = "pajapy:algorithm=iterative,presolve=false,threads=2,scip_options={'a/b': 1, 'c': 2}"
    options = {"algorithm": "iterative", "presolve": False, "threads": 2}
    assert parse_spec(spec) == ("pajapy", options | {"scip_options": {"a/b": 1, "c": 2}})


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--solver", "gurobi"], "unknown solver"),
        (["--solver", "pajapy:algoritm=iterative"], "did you mean 'algorithm'"),
        (["--solver", "pajapy:rel_gap=0.1"], "same for all"),
        (["--solver", "scip:form=cubes"], "takes only"),
        (["--only", "z*"], "matches none"),
        (["--set", "core"], "needs a --reference"),
    ],
)
def test_mistakes_are_refused_before_any_run(tmp_path, capsys, arguments, cause):
    (tmp_path / "a.cbf").touch()
    assert main(["run", str(tmp_path), "--results", str(tmp_path / "r"), *arguments]) == 2
    assert cause in capsys.readouterr().err
    assert not (tmp_path / "r").exists()


def test_late_and_wrong_proofs_do_not_count():
    assert outcome(run("a", "scip", 64)) == "limit"
    assert outcome(run("a", "scip", 1, faults=["off"])) == "wrong"
    assert outcome(run("a", "scip", 1, "stalled")) == "failed"
    assert shifted_mean([0, 3]) == pytest.approx(1)


def test_without_a_reference_one_solvers_point_refutes_anothers_bound():
    good = run("a", "pajapy", 2, objective=1.0, bound=1.0, violations={"cone": 0.0})
    bad = replace(good, solver="scip", objective=2.0, bound=2.0)
    (compared,) = comparisons([good, bad])
    assert [outcome(r) for r in compared.runs["a"].values()] == ["solved", "wrong"]
    (compared,) = comparisons([replace(good, violations={"cone": 1.0}), bad], ["scip"])
    assert outcome(compared.runs["a"]["scip"]) == "solved"


def test_the_report(tmp_path, capsys):
    core = {"group": "core", "cones": ["rotated"]}
    for record in (
        run("a", "pajapy", 0.0, **core, peak_mb=100),
        run("a", "scip", 3.0, **core),
        run("b", "pajapy", 15.0, group="held-out", peak_mb=300),
        run("b", "scip", None, "unsupported", group="held-out"),
        run("c", "scip", None, "overrun", group="tuning"),
    ):
        append_record(tmp_path / "r", record)
    assert main(["report", str(tmp_path / "r"), "--plot", str(tmp_path / "p.png")]) == 0
    lines = capsys.readouterr().out.splitlines()
    for expected in (
        "| pajapy | 2 | 2 | 0 | 0 | 0 | 0 | 0 | 200 | 300 |",
        "| scip | 3 | 1 | 0 | 0 | 1 | 0 | 1 |  |  |",
        "| all | 2 | 3.00 (2) | 15.00 (1) |",
        "| supported by every solver | 1 | 0.00 (1) | 3.00 (1) |",
        "| core MISOCPs | 1 | 0.00 (1) | 3.00 (1) |",
        "| held-out | 1 | 15.00 (1) | 63.00 (0) |",
        "| scip | 5.00 | 0 | 0 | 0 | 0 | 0 |",
        "| b | held-out | **15.00** | – |",
    ):
        assert expected in lines
    assert (tmp_path / "p.png").read_bytes().startswith(b"\x89PNG")
    assert json.loads((tmp_path / "r").read_text().splitlines()[0])["version"] == 2


def test_a_market_file(tmp_path):
    (tmp_path / "m").write_text(MARKET)
    means, covariance = read_market(tmp_path / "m")
    assert means.tolist() == [0.01, 0.02]
    assert covariance == pytest.approx(np.array([[0.01, 0.01], [0.01, 0.04]]))


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("2 2 1\n", "", "truncated"),
        ("2 2 1", "2 1 0.5", "line 6.*twice"),
        ("1 2 0.5", "0 1 0.5", "line 5.*numbered 1 to 2"),
        ("0.5", "50", "line 5.*cannot be 50"),
        ("0.2\n", "-0.2\n", "line 3.*negative"),
    ],
)
def test_a_broken_market_file(tmp_path, old, new, cause):
    (tmp_path / "m").write_text(MARKET.replace(old, new))
    with pytest.raises(ValueError, match=cause):
        read_market(tmp_path / "m")


@pytest.mark.filterwarnings("ignore:Objective contains too many subexpressions")
def test_models_are_convex_seeded_and_grow(tmp_path):
    (tmp_path / "port2.txt").write_text(MARKET)
    usual, large = (own_instances(size, None, tmp_path, portfolio=True) for size in SCALES)
    assert len(usual) == 6
    for small, big in zip(usual, large):
        model, again = build_model(small), build_model(small)
        assert model.is_dcp() and model.is_mixed_integer()
        for a, b in zip(model.constants(), again.constants(), strict=True):
            assert np.array_equal(a.value, b.value)
        sizes = [sum(v.size for v in m.variables()) for m in (model, build_model(big))]
        assert sizes[1] > 3 * sizes[0]
    with pytest.raises(ValueError, match="needs --orlib"):
        own_instances("all", None, portfolio=True)


def test_the_growth_of_set_up_is_measured_on_a_linear_family():
    sizes = [100, 1000]
    nonzeros = [chain_problem(units).A.nnz for units in sizes]
    assert growth_exponent(sizes, nonzeros) == pytest.approx(1, abs=0.01)
    assert growth_exponent(sizes, [1, 100]) == pytest.approx(2)
