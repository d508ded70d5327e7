"""Random CVXPY models in random units, against enumeration; and the judge of those answers."""

import inspect
from dataclasses import replace
from itertools import count

import cvxpy as cp
import numpy as np
import pytest

from bench.fuzz import cache
from bench.fuzz.__main__ import main
from bench.fuzz.atoms import ATOMS
from bench.fuzz.families import SHARES, natural_model
from bench.fuzz.fixed import FixedModel
from bench.fuzz.model import Form, Quantity
from bench.fuzz.reference import enumerate_optimum
from bench.fuzz.structures import families as structures
from bench.fuzz.structures.model import EPIGRAPH_MISSES, Structured
from bench.fuzz.structures.smooth import LOSSES, MATRIX
from bench.fuzz.structures.squares import INCREASING, QUADRATIC
from bench.fuzz.structures.switches import KINDS, MISSES
from bench.fuzz.suites import GENERAL, STRUCTURES
from bench.fuzz.verdict import Answer, judge, solve

pytestmark = pytest.mark.skipif(
    "approx" not in inspect.signature(cp.power).parameters, reason="needs CVXPY's exact powers"
)

SEEDS = [*range(170), 247]  # the last brings the one atom that the others miss
# The last few bring the tags that the others miss.
STRUCTURE_SEEDS = [*range(50), 53, 54, 64, 65, 67, 96, 110, 128, 144, 147, 204, 280]


@pytest.mark.parametrize("seed", SEEDS)
def test_answers_are_right_in_any_units(seed):
    check(GENERAL, seed)


@pytest.mark.parametrize("seed", STRUCTURE_SEEDS)
def test_structures_and_near_misses_are_right_in_any_units(seed):
    check(STRUCTURES, seed)


@pytest.mark.parametrize("suite", [GENERAL, STRUCTURES], ids=["general", "structures"])
@pytest.mark.parametrize("seed", range(40))
def test_near_zeros_move_no_answer(suite, seed):
    check(suite, seed, (Form.RESIDUES, Form.DUST, Form.SCALED_DUST))


@pytest.mark.parametrize("seed", [2678, 3159, 3320, 3976, 4078])
def test_dust_beside_small_units_or_an_exact_fit_gives_no_wrong_answer(seed):
    natural = natural_model(seed)
    for form in Form.DUST, Form.SCALED_DUST:
        answer = solve(GENERAL.restate(natural, form))
        assert answer.value == pytest.approx(GENERAL.optimum(natural).optimum, rel=1e-4, abs=1e-6)


@pytest.mark.parametrize("seed", [*range(60), 433])
def test_absurd_units_give_no_wrong_answer(seed):
    natural = natural_model(seed)
    if (reference := enumerate_optimum(natural)) is None:
        pytest.skip("no trustworthy reference")
    answer = solve(GENERAL.restate(natural, Form.MISJUDGED), time_limit=1)
    assert judge(natural, reference, answer).kind not in ("wrong", "crashed")


def check(suite, seed, forms=(Form.PLAIN, Form.SCALED)):
    natural = suite.natural_model(seed)
    if (reference := suite.optimum(natural)) is None:
        pytest.skip("no trustworthy reference")
    for form in forms:
        verdict = judge(natural, reference, solve(suite.restate(natural, form)))
        assert not verdict.failed, f"{form} {verdict.label} {verdict.figures} {natural.tags}"


def test_seeds_cover_every_atom_and_family():
    judged = [m for m in map(natural_model, SEEDS) if enumerate_optimum(m) is not None]
    assert len(judged) >= 0.95 * len(SEEDS)
    wanted = {*ATOMS, *(family.__name__ for family in SHARES), "epigraph", "limit", "maximize"}
    assert wanted - {tag for model in judged for tag in model.tags} == set()


def test_seeds_cover_every_structure_and_near_miss():
    wanted = {*QUADRATIC, *INCREASING, *LOSSES, *MATRIX, *KINDS, *MISSES, *EPIGRAPH_MISSES}
    wanted |= {"unbounded", "singular", "not_exclusive", "binary_in_quadratic", "least_holding"}
    wanted |= {family.__name__ for family in structures.SHARES}
    models = map(structures.natural_model, STRUCTURE_SEEDS)
    assert wanted - {tag for model in models for tag in model.tags} == set()


@pytest.mark.parametrize(("shift", "optimum"), [(1.7, 0.09), (2.7, None), (-2.7, None)])
def test_a_window_that_misses_the_optimum_gives_no_reference(shift, optimum):
    m = Structured(0, Form.NATURAL)
    n, y = m.unbounded("n", 1, reach=2), m.variable("y", np.zeros(1), 0, 1)
    miss = cp.hstack([n.expression - n.anchor - shift, y.expression - 0.5])
    m.charge(Quantity(cp.sum_squares(miss), 1.0))
    m.finish()
    reference = STRUCTURES.optimum(m)
    assert (reference and reference.optimum) == pytest.approx(optimum)


def first_with(*tags):
    natural = next(m for m in map(natural_model, count()) if set(tags) <= set(m.tags))
    return natural, enumerate_optimum(natural)


def right_answer(natural, reference):
    point = FixedModel(natural, "CLARABEL").solve(reference.assignment, tol_gap_abs=1e-14).point
    return Answer("optimal", *[reference.optimum] * 3, point)


def valued(answer, factor):
    return replace(answer, value=answer.value * factor, objective=answer.value * factor)


PLANTED = {
    "ok": lambda a: a,
    "slow": lambda a: replace(a, seconds=9.0),
    "stalled": lambda a: replace(a, status="time_limit"),
    "crashed": lambda a: Answer("crashed", error="KeyError()"),
    "wrong:status": lambda a: Answer("infeasible", np.inf, bound=np.inf),
    "wrong:bound": lambda a: replace(a, bound=a.bound * 1.0003),
    "wrong:value": lambda a: valued(a, 1.0003),
    "wrong:point+beats": lambda a: valued(a, 0.9997),
    "wrong:point": lambda a: replace(a, point=[a.point[0] + 0.01, *a.point[1:]]),
    "wrong:nonfinite": lambda a: replace(a, value=np.nan),
    "wrong:mismatch": lambda a: replace(a, objective=a.value * (1 + 1e-8)),
}


@pytest.mark.parametrize("tags", [("dispatch",), ("regression", "sum_squares", "noise=0.001")])
@pytest.mark.parametrize("label", PLANTED)
def test_planted_faults_are_named(tags, label):
    natural, reference = first_with(*tags)
    answer = PLANTED[label](right_answer(natural, reference))
    assert judge(natural, reference, answer).label == label


def test_a_point_of_an_infeasible_model_is_wrong():
    natural, reference = first_with("infeasible")
    answer = Answer("optimal", 0.0, 0.0, 0.0, [block.anchor for block in natural.blocks])
    assert {"status", "point"} <= set(judge(natural, reference, answer).faults)


def test_a_false_reference_does_not_convict():
    natural, reference = first_with("dispatch")
    false = replace(reference, optimum=reference.optimum * 0.99)
    assert judge(natural, false, right_answer(natural, reference)).kind == "unconfirmed"


def test_references_are_cached_until_the_generator_changes(tmp_path, monkeypatch):
    path, natural = tmp_path / "references.jsonl", natural_model(1)
    assert main(["0", "3", "--references", str(path), "--references-only"]) == 0
    expected = enumerate_optimum(natural)
    idle = replace(GENERAL, optimum=lambda model: None)
    assert cache.References(path, idle).of(natural) == expected
    monkeypatch.setattr(cache, "version", lambda suite: "another")
    assert cache.References(path, idle).of(natural) is None


def test_the_two_generators_never_share_a_reference(tmp_path):
    path, natural = tmp_path / "references.jsonl", structures.natural_model(1)
    for flags in ([], ["--structures"]):
        assert main(["1", "1", "--references", str(path), "--references-only", *flags]) == 0
    assert len(path.read_text().splitlines()) == 2
    assert cache.References(path, STRUCTURES).of(natural) == STRUCTURES.optimum(natural)
