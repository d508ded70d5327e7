"""The three algorithms, their switches and their engines, through `pajapy.solve`."""

import numpy as np
import pytest
from small_problems import ALGORITHMS, ball, lattice_fit, lattice_optimum

import pajapy
from pajapy import Cone, OptionError, Problem, ProblemError
from pajapy.relaxations.conic.solver import ConicSolver

each_algorithm = pytest.mark.parametrize("how", ALGORITHMS.values(), ids=ALGORITHMS)
SWITCHES = ["extended_formulation", "initial_cuts", "relaxation_cuts", "subproblem_cuts"]
SWITCHES += ["separation_cuts", "presolve"]


def assert_solves(problem, best, **options):
    result = pajapy.solve(problem, threads=1, **options)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(best, rel=2e-5, abs=1e-7)
    assert result.bound == pytest.approx(best, rel=2e-5, abs=1e-6)
    assert (result.x[problem.integers] % 1 == 0).all()
    return result


@each_algorithm
@pytest.mark.parametrize("conic_solver", ["clarabel", "scs", "ecos"])
def test_each_engine(how, conic_solver):
    problem = lattice_fit()
    result = assert_solves(problem, lattice_optimum(problem), conic_solver=conic_solver, **how)
    assert result.algorithm == how.get("algorithm", result.algorithm)


@pytest.mark.parametrize("algorithm", ["single_tree", "iterative"])
@pytest.mark.parametrize("switch", SWITCHES)
def test_each_switch_keeps_the_answer(algorithm, switch):
    problem = lattice_fit(n=4, seed=1)
    assert_solves(problem, lattice_optimum(problem), algorithm=algorithm, **{switch: False})


@pytest.mark.parametrize("initial_cuts", [True, False])
def test_the_ball_needs_the_extended_formulation(initial_cuts):
    options = {"algorithm": "iterative", "presolve": False, "initial_cuts": initial_cuts}
    split = pajapy.solve(ball(20), iteration_limit=3, **options)
    assert split.status == "infeasible"
    whole = pajapy.solve(ball(20), iteration_limit=50, extended_formulation=False, **options)
    assert (whole.status, whole.iterations, whole.x) == ("iteration_limit", 50, None)


@each_algorithm
def test_no_subproblem_is_solved_twice(monkeypatch, how):
    problem, seen, solve = lattice_fit(n=6, seed=2), [], ConicSolver.solve

    def spy(self, lower, upper, good, *args, **kwargs):
        if good.__name__ == "settled":
            seen.append(tuple(lower[self.model.integers]))
        return solve(self, lower, upper, good, *args, **kwargs)

    monkeypatch.setattr(ConicSolver, "solve", spy)
    assert_solves(problem, lattice_optimum(problem), special_relaxations=False, **how)
    assert len(seen) == len(set(seen))
    assert len(seen) > 1 or how.get("algorithm", "auto") in ("auto", "branch_and_cut")


@each_algorithm
def test_one_seed_gives_one_search(how):
    first, second = (pajapy.solve(lattice_fit(n=8), threads=1, seed=3, **how) for _ in range(2))
    assert (first.nodes, first.iterations) == (second.nodes, second.iterations)
    assert first.x.tolist() == second.x.tolist()


@each_algorithm
@pytest.mark.parametrize("presolve", [True, False])
def test_a_big_m_does_not_leak_in_a_linear_model(how, presolve):
    # Columns z₁ z₂ x₁ x₂: x ≤ 10⁷ z, x₁ + x₂ ≥ 1.
    A = [[1e7, 0, -1, 0], [0, 1e7, 0, -1], [0, 0, 1, 1]]
    cones, box = [Cone("nonnegative", 3)], {"lower": 0, "upper": [1, 1, np.inf, np.inf]}
    problem = Problem([5, 7, 1, 0.5], A, [0, 0, -1], cones, integers=[0, 1], **box)
    assert assert_solves(problem, 6, presolve=presolve, **how).x[3] == pytest.approx(0, abs=1e-9)


@each_algorithm
def test_unbounded_needs_an_integer_point(how):
    # min y over 2 k₁ − 2 k₂ = odd, with and without a solution.
    for constant, status in ((-2, "unbounded"), (-1, "infeasible")):
        box = {"lower": [0, 0, -np.inf], "upper": [9, 9, np.inf]}
        problem = Problem(
            [0, 0, 1], [[2, -2, 0]], [constant], [Cone("zero", 1)], integers=[0, 1], **box
        )
        result = pajapy.solve(problem, threads=1, **how)
        assert (result.status, result.x) == (status, None)
        assert result.bound == (-np.inf if status == "unbounded" else np.inf)


@each_algorithm
def test_a_flat_parabola_is_not_unbounded(how):
    problem = Problem([-1.0], P=[[2e-7]], integers=[0])
    assert_solves(problem, -2.5e6, initial_cuts=False, relaxation_cuts=False, **how)


def test_an_unbounded_problem_without_a_ray_gets_no_false_claim():
    # max r over r ≤ log k
    cones = [Cone("exponential", 3)]
    problem = Problem(
        [1, 0], [[1, 0], [0, 0], [0, 1]], [0, 1, 0], cones, integers=[1], maximize=True
    )
    result = pajapy.solve(problem, threads=1, node_limit=300)
    assert result.status in ("stalled", "node_limit") and result.bound == np.inf


def test_without_integers_the_duals_are_returned():
    # min x + y over ‖(x, y)‖ ≤ 1
    result = pajapy.solve(Problem([1, 1], np.eye(3, 2, -1), [1, 0, 0], [Cone("second_order", 3)]))
    assert (result.status, result.algorithm, result.nodes) == ("optimal", "conic", 0)
    np.testing.assert_allclose(result.duals, [np.sqrt(2), 1, 1], atol=1e-6)


@pytest.mark.parametrize("psd_cuts", ["dense", "sparse", "both"])
def test_each_way_to_separate_a_psd_cone(psd_cuts):
    # The least integer k with k I − J ⪰ 0, where J is all ones, is the order of J.
    i, j = np.tril_indices(6)
    problem = Problem(
        [1], (i == j)[:, None] * 1.0, -np.full(21, 0.95), [Cone("psd", 21)], integers=[0]
    )
    only_separation = {"relaxation_cuts": False, "subproblem_cuts": False}
    assert_solves(problem, 6, algorithm="single_tree", psd_cuts=psd_cuts, **only_separation)


def test_a_partial_start_is_completed():
    problem, seen = lattice_fit(), []
    start = np.full(7, np.nan)
    start[:2] = 2, -2
    pajapy.solve(
        problem,
        start=start,
        threads=1,
        small_models=False,
        on_incumbent=lambda best: seen.append(best.x),
    )
    assert seen[0][:2].tolist() == [2, -2]


def test_an_infeasible_start_is_passed_over():
    problem = lattice_fit()
    assert_solves(problem, lattice_optimum(problem), start=[0.5, 9, 0, 0, 0, 0, -1])


@each_algorithm
def test_silent_unless_verbose(capfd, how):
    pajapy.solve(lattice_fit(), threads=1, **how)
    assert capfd.readouterr() == ("", "")
    pajapy.solve(lattice_fit(), threads=1, verbose=True, **how)
    log = capfd.readouterr().out
    assert all(word in log for word in ("7 variables (5 integer)", "nodes", "gap", "optimal"))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"relgap": 1}, "did you mean 'rel_gap'"),
        ({"algorithm": "singletree"}, "did you mean 'single_tree'"),
        ({"scip_options": {"limits/node": 1}}, "did you mean 'limits/nodes'"),
        ({"scip_options": {"limits/gap": -3}}, "limits/gap cannot be -3"),
        ({"highs_options": {"mip_relgap": 1}}, "did you mean 'mip_rel_gap'"),
        ({"highs_options": {"presolve": "sometimes"}}, "presolve cannot be 'sometimes'"),
        ({"clarabel_options": {"maxiter": 1}}, "did you mean 'max_iter'"),
        ({"clarabel_options": {"max_iter": "many"}}, "max_iter cannot be 'many'"),
        ({"scs_options": {"epsilon": 1}}, "scs_options: .*epsilon"),
        ({"ecos_options": {"maxiters": 1}}, "did you mean 'max_iters'"),
        ({"start": [1, 2]}, "there are 7 variables"),
    ],
)
def test_a_bad_option_is_named(capfd, options, message):
    with pytest.raises(OptionError, match=message):
        pajapy.solve(lattice_fit(), **options)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Problem([1, np.nan]), r"c\[1\] is nan"),
        (lambda: Problem([1], [[np.inf]], [0], [Cone("zero", 1)]), r"A\[0, 0\] is inf"),
        (lambda: Problem([1], [[1, 2]], [0], [Cone("zero", 1)]), r"A has shape \(1, 2\)"),
        (lambda: Problem([1], integers=[1]), "the index 1"),
        (lambda: Problem([0, 0], P=[[1, 2], [2, 1]]), "not convex.*variable 0"),
        (lambda: Problem([0, 0], P=np.eye(2), maximize=True), "not concave"),
    ],
)
def test_bad_data_is_named(build, message):
    with pytest.raises(ProblemError, match=message):
        pajapy.solve(build())
