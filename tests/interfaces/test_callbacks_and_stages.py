"""Lazy constraints, objectives in order, the least violation, and limits on a search."""

import itertools

import cvxpy as cp
import numpy as np
import pytest
from small_problems import lattice_fit

import pajapy
from pajapy import Cone, OptionError, ProblemError


def stats(problem, **options):
    problem.solve(solver="PAJAPY", **{"threads": 1, **options})
    return problem.solver_stats.extra_stats


def cycle_from(successor, city):
    cycle = [city]
    while (city := int(successor[city])) != cycle[0]:
        cycle.append(city)
    return cycle


@pytest.mark.parametrize(("unit", "threads"), [(1e-5, 1), (1, 2), (1e6, 1)])
def test_lazy_subtours(unit, threads):
    places = np.random.default_rng(1).uniform(size=(8, 2))
    distance = unit * np.linalg.norm(places[:, None] - places, axis=2) + 1e-17
    x, heard = cp.Variable((8, 8), boolean=True), []
    rows = [x.sum(axis=0) == 1, x.sum(axis=1) == 1, cp.diag(x) == 0]
    problem = cp.Problem(cp.Minimize(cp.sum(cp.multiply(distance, x))), rows)

    def subtours(candidate):
        cycle = cycle_from(x.value.argmax(axis=1), 0)
        return [cp.sum(x[cycle][:, cycle]) <= len(cycle) - 1] if len(cycle) < 8 else []

    def hear(incumbent):
        heard.append(len(cycle_from(x.value.argmax(axis=1), 0)))

    result = stats(problem, lazy=subtours, on_incumbent=hear, threads=threads)
    tours = ((0, *rest) for rest in itertools.permutations(range(1, 8)))
    best = min(distance[tour, np.roll(tour, 1)].sum() for tour in tours)
    assert (result.status, problem.value) == ("optimal", pytest.approx(best, rel=1e-5))
    assert set(heard) == {8} and not subtours(None)
    assert stats(problem).objective < 0.99 * best


def test_lazy_cones_helpers_and_parameters():
    x, radius = cp.Variable(3, integer=True, bounds=[-6, 6]), cp.Parameter(nonneg=True)
    problem = cp.Problem(cp.Maximize([3, 2, 1.5] @ x), [x[0] <= radius])
    grid = np.array(list(itertools.product(range(-6, 7), repeat=3)))

    def check(candidate):
        rows = [cp.norm(x) <= radius, cp.log_sum_exp(x) <= 4]
        missed = [row for row in rows if row.violation() > 1e-6]
        return missed or ([pajapy.at_most_nonzero(x, 2)] if x.value.all() else [])

    for radius.value in 3.5, 5.2:
        fits = (np.linalg.norm(grid, axis=1) <= radius.value) & ~grid.all(axis=1)
        fits &= np.log(np.exp(grid).sum(axis=1)) <= 4
        assert stats(problem, lazy=check).objective == pytest.approx(
            (grid[fits] @ [3, 2, 1.5]).max()
        )


def test_lazy_in_the_plain_interface_is_not_misled_by_symmetry_or_dominance():
    problem = pajapy.Problem([1, 1, 0], integers=[0, 1, 2], lower=0, upper=3)
    rows = np.array([[-1, 1, 0], [1, 0, 0], [0, -1, 1]]), np.array([-1, -1, 0])

    def check(candidate):
        triples = zip(*rows, [Cone("nonnegative", 1)] * 3)
        return [(a, b, cone) for a, b, cone in triples if a @ candidate.x + b < 0][:1]

    result = pajapy.solve(problem, lazy=check, duals=True)
    assert (result.status, result.x[:2].tolist(), len(result.duals)) == ("optimal", [1, 2], 0)
    refuse = lambda candidate: [(np.zeros(3), -1, Cone("nonnegative", 1))]  # noqa: E731
    assert pajapy.solve(problem, lazy=refuse).status == "infeasible"


def test_a_limit_returns_only_what_lazy_has_accepted():
    problem, accepted = lattice_fit(n=26), []

    def check(candidate):
        if candidate.x[0] > -1.5:
            return [(-np.eye(1, len(candidate.x)), -2, Cone("nonnegative", 1))]
        return accepted.append(candidate.objective) or []

    result = pajapy.solve(problem, lazy=check, solution_limit=1, threads=1)
    assert (result.status, [result.objective]) == ("solution_limit", accepted)
    assert result.bound <= pajapy.solve(problem, lazy=check).objective * (1 + 1e-9)


def test_a_faulty_lazy_function_leaves_the_problem_usable():
    x = cp.Variable(integer=True)
    problem = cp.Problem(cp.Minimize(cp.square(x - 1.2)))
    for lazy, error, cause in [
        (lambda _: 1 / 0, ZeroDivisionError, "division"),
        (lambda _: None, OptionError, "empty if it accepts"),
        (lambda _: [True], OptionError, "CVXPY constraints"),
        (lambda _: [x <= 99], ProblemError, "violates none"),
        (lambda _: [cp.square(x) >= 999], cp.DCPError, "constraint 0"),
        (3, OptionError, "lazy must be a function"),
    ]:
        with pytest.raises(error, match=cause):
            problem.solve(solver="PAJAPY", lazy=lazy)
    assert problem.solve(solver="PAJAPY") == pytest.approx(0.04)
    with pytest.raises(ProblemError, match="unbounded without its lazy"):
        cp.Problem(cp.Minimize(x)).solve(solver="PAJAPY", lazy=lambda _: [])


@pytest.mark.parametrize("unit", [1e-5, 1, 1e6])
@pytest.mark.parametrize("room", [0, 0.25])
def test_lexicographic(unit, room):
    x, weight = (
        cp.Variable(3, integer=True, bounds=[0, 4]),
        cp.Parameter(3, value=[2, 2, 1 + 1e-17]),
    )
    objectives = [
        cp.Maximize(unit * weight @ x),
        cp.Minimize(cp.norm(x - [0, 4, 1])),
        cp.Minimize(cp.exp(x[0])),
    ]
    found = pajapy.lexicographic(objectives, [cp.sum(x) <= 6], rel_tol=[room, 1e-6, 0], threads=1)
    grid = np.array([p for p in itertools.product(range(5), repeat=3) if sum(p) <= 6])
    grid = grid[grid @ [2, 2, 1] >= 12 * (1 - room)]
    best = min(grid.tolist(), key=lambda p: (np.linalg.norm(np.subtract(p, [0, 4, 1])), p[0]))
    assert (found.status, len(found.stages), x.value.tolist()) == ("optimal", 3, best)
    assert found.objectives[0] == pytest.approx(unit * np.dot(best, [2, 2, 1]))


def test_lexicographic_on_a_problem_and_with_faults():
    problem = pajapy.Problem(
        [0, 0], [[1, 1]], [-3], [Cone("nonnegative", 1)], integers=[0, 1], lower=0
    )
    assert pajapy.lexicographic([[1, 1], [1, 0]], problem).x.tolist() == [0, 3]
    assert pajapy.lexicographic([[1, 1], [0, -1]], problem, abs_tol=[2, 0]).objectives == (5, -5)
    x = cp.Variable(integer=True)
    none = pajapy.lexicographic([cp.Minimize(x), cp.Maximize(x)], [x >= 0.2, x <= 0.8])
    assert (none.status, none.objectives, len(none.stages)) == ("infeasible", None, 1)
    with pytest.raises(TypeError, match=r"objectives\[1\]"):
        pajapy.lexicographic([cp.Minimize(x), x], [])
    with pytest.raises(OptionError, match="rel_tol"):
        pajapy.lexicographic([cp.Minimize(x)], [], rel_tol=[1, 2])


@pytest.mark.parametrize("unit", [1e-4, 1, 1e5])
def test_shortfalls_are_in_each_constraints_shape_and_units(unit):
    made, on = cp.Variable((2, 3), nonneg=True), cp.Variable((2, 3), boolean=True)
    demand = cp.Parameter((2, 3), value=unit * np.array([[3, 9, 1e-17], [6, 2, 5]]))
    met, total = made >= demand, cp.sum(made) == 40 * unit
    rows = [met, made <= 5 * unit * on, cp.sum(on) <= 4, total]
    problem = cp.Problem(cp.Minimize(cp.sum(made)), rows)
    found = pajapy.relax_infeasibility(problem, [met, total], weights=[2, 0.1], threads=1)
    assert found.status == "optimal" and found.total / unit == pytest.approx(2 * 7 + 2, rel=1e-5)
    assert found.shortfalls[0] / unit == pytest.approx(np.array([[0, 4, 0], [1, 2, 0]]), abs=1e-5)
    assert found.shortfalls[1] == pytest.approx(total.violation(), rel=1e-5)
    assert pajapy.relax_infeasibility(problem, met).shortfalls is None
    with pytest.raises(ProblemError, match="not one of the problem's own"):
        pajapy.relax_infeasibility(problem, [made >= demand])
    with pytest.raises(OptionError, match=r"weights\[0\]"):
        pajapy.relax_infeasibility(problem, [met], weights=[[1, 2]])


def test_every_cone_can_be_relaxed():
    x = cp.Variable(3, integer=True)
    cones = [
        cp.SOC(x[0], x[1:]),
        cp.ExpCone(x[1], x[0], x[2]),
        cp.PowCone3D(x[0], x[2], x[1], 0.5),
        cp.bmat([[x[0], x[1]], [x[1], x[0]]]) >> 0,
        cp.FiniteSet(x[2], [0, 7]),
        cp.exp(x[0]) <= 1,
    ]
    found = pajapy.relax_infeasibility(cp.Problem(cp.Minimize(0), [x == [1, 3, 4], *cones]), cones)
    assert np.hstack(found.shortfalls) == pytest.approx(
        [4, np.e**3 - 4, 1, 2, 3, np.e - 1], rel=1e-4
    )
    plain = pajapy.Problem(
        [0],
        [[1], [0], [0], [1]],
        [0, 3, 4, -2],
        [Cone("second_order", 3), Cone("zero", 1)],
        upper=1,
    )
    found = pajapy.relax_infeasibility(plain, [0, 1])
    assert np.hstack([*found.shortfalls, found.x]) == pytest.approx([4, 1, 1], rel=1e-5)


def test_a_conflict_shows_helpers_parameters_and_blocks_of_entries():
    x, need = cp.Variable((6, 40), name="x", bounds=[0, 1]), cp.Parameter(name="need", value=2.5)
    one_set = pajapy.sos2(x[0])
    conflict = pajapy.explain_infeasibility(
        cp.Problem(cp.Minimize(0), [cp.sum(x[0]) >= need, *one_set])
    )
    assert "constraints[1:4]: sos2(x[0, 0:40])" in str(conflict) and "need = 2.5" in str(conflict)
    assert len(conflict.parts) <= 3 and len(conflict.constraints) == 4
    block = cp.Problem(cp.Minimize(0), [cp.sum(x[1:4, 5:9]) >= 13])
    assert "entries [1:4, 5:9]" in str(pajapy.explain_infeasibility(block))


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("sense", [1, -1])
@pytest.mark.parametrize("unit", [1e-6, 1e5])
def test_cutoff(sense, unit):
    x = cp.Variable(4, integer=True)
    cost = sense * unit * cp.norm(x - [0.3, 1.4, 0, 2])
    problem, best = cp.Problem((cp.Minimize if sense > 0 else cp.Maximize)(cost)), sense * unit / 2
    for factor in 3, 1:
        assert stats(problem, cutoff=factor * best).objective == pytest.approx(best)
    result = stats(problem, cutoff=0.9 * best)
    assert (result.status, result.x, problem.status) == ("cutoff", None, "user_limit")
    assert 0.9 <= result.bound / best <= 1
    assert stats(problem).status == "optimal"


def test_solution_limit_relaxation_and_log_file(tmp_path, capsys):
    problem, heard = lattice_fit(n=26), []
    result = pajapy.solve(problem, solution_limit=2, on_incumbent=heard.append, threads=1)
    assert (result.status, len(heard), result.objective) == (
        "solution_limit",
        2,
        heard[1].objective,
    )
    x = cp.Variable(2, boolean=True)
    model = cp.Problem(cp.Maximize(x[0] + 2 * x[1]), [cp.sum(x) <= 1.5])
    assert stats(model, relax_integrality=True).objective == pytest.approx(2.5)
    assert x.value == pytest.approx([0.5, 1]) and stats(model).objective == 2
    for _ in range(2):
        stats(model, log_file=tmp_path / "log")
    assert (tmp_path / "log").read_text().count("Status      optimal") == 2
    assert capsys.readouterr().out == ""
    with pytest.raises(OSError, match="missing"):
        stats(model, log_file=tmp_path / "missing" / "log")


def test_priorities_steer_the_search_but_not_the_answer():
    problem = lattice_fit(n=18)
    plain, first, last = (
        pajapy.solve(problem, threads=1, priorities=given)
        for given in (None, dict.fromkeys(range(4), 1), np.arange(len(problem.c)))
    )
    assert [first.objective, last.objective] == pytest.approx([plain.objective] * 2, rel=2e-5)
    assert len({plain.nodes, first.nodes, last.nodes}) == 3
    x = cp.Variable(2, name="x", integer=True)
    model = cp.Problem(cp.Minimize(cp.sum_squares(x - 0.4)))
    assert stats(model, priorities={x: [1, 2]}).objective == pytest.approx(0.32)
    for given, cause in ({"y": 1}, "no whole variable"), ({x: [1, 2, 3]}, "shape"), ([1], "a dict"):
        with pytest.raises(OptionError, match=cause):
            stats(model, priorities=given)


@pytest.mark.parametrize(
    ("theirs", "ours"),
    {
        "Cutoff": "cutoff",
        "mip.tolerances.uppercutoff": "cutoff",
        "SolutionLimit": "solution_limit",
        "CPX_PARAM_TILIM": "time_limit",
        "CPXPARAM_MIP_Tolerances_MIPGap": "rel_gap",
        "LogFile": "log_file",
        "BranchPriority": "priorities",
        "LazyConstraints": "lazy",
    }.items(),
)
def test_other_solvers_names_get_ours(theirs, ours):
    with pytest.raises(OptionError, match=f"did you mean '{ours}'"):
        stats(cp.Problem(cp.Minimize(cp.Variable(boolean=True))), **{theirs: 1})
    with pytest.raises(OptionError, match=f"did you mean '{ours}'"):
        pajapy.solve(pajapy.Problem([0]), **{theirs: 1})


def test_the_gap_of_an_optimum_at_zero_is_small():
    rng, x = np.random.default_rng(0), cp.Variable(6, integer=True)
    for _ in range(5):
        A, y = rng.normal(size=(9, 6)), cp.Variable()
        result = stats(cp.Problem(cp.Minimize(cp.norm(A @ (x - rng.integers(-3, 3, 6)) + y))))
        assert result.status == "optimal" and result.gap <= 1e-5


def test_lazy_constraints_leave_a_relaxation_relaxed():
    z = cp.Variable(integer=True, bounds=[0, 1])
    problem = cp.Problem(cp.Maximize(z), [z >= 0.2])
    result = stats(problem, relax_integrality=True, lazy=lambda _: [z <= 0.5] * int(z.value > 0.51))
    assert result.status == "optimal" and z.value == pytest.approx(0.5)


@pytest.mark.parametrize("part", [cp.real, cp.imag])
def test_a_lazy_constraint_on_one_part_of_a_complex_variable(part):
    x, k = cp.Variable(complex=True), cp.Variable(integer=True, bounds=[0, 9])
    problem = cp.Problem(cp.Maximize(part(x) + k), [cp.abs(x) <= 5, k <= part(x)])
    result = stats(problem, lazy=lambda _: [part(x) <= 2.5] * int(part(x).value > 2.501))
    assert result.status == "optimal" and problem.value == pytest.approx(4.5)


def test_a_geometric_program_has_no_relaxation_of_its_integers():
    k = cp.Variable(pos=True, integer=True, bounds=[1, 9])
    with pytest.raises(OptionError, match="relax_integrality cannot be used with gp=True"):
        stats(cp.Problem(cp.Maximize(k), [k <= 7.5]), gp=True, relax_integrality=True)


def test_a_helper_is_relaxed_through_a_slack_of_the_users():
    x, z, slack = cp.Variable(), cp.Variable(boolean=True), cp.Variable()
    rows = pajapy.implies(z, x <= 1 + slack)
    problem = cp.Problem(cp.Minimize(x), [*rows, x >= 4, z == 1, none := slack == 0])
    with pytest.raises(ProblemError, match=r"is a row of implies\("):
        pajapy.relax_infeasibility(problem, rows)
    assert pajapy.relax_infeasibility(problem, [none], solver="PAJAPY").total == pytest.approx(3)


def test_each_stage_has_a_checkpoint_of_its_own(tmp_path):
    k = cp.Variable(2, integer=True, bounds=[0, 4])
    model = [cp.Maximize(cp.sum(k)), cp.Minimize(k[0])], [cp.sum(k) <= 5.5]
    for _ in range(2):
        answer = pajapy.lexicographic(*model, checkpoint=tmp_path / "plan")
        assert answer.status == "optimal" and answer.objectives == (5, 1)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["plan.1", "plan.2"]
    with pytest.raises(OptionError, match="solver can only be"):
        pajapy.lexicographic(*model, solver="SCIP")


@pytest.mark.parametrize("kind", ["boolean", "integer"])
def test_a_relaxation_beside_a_matrix_variable_is_not_rounded(kind):
    z, X = cp.Variable(2, **{kind: True}), cp.Variable((2, 2), PSD=True)
    rows = [cp.sum(z) <= 0.3, cp.abs(X[0]) <= z[0], cp.abs(X[1]) <= z[1] / 2]
    result = stats(cp.Problem(cp.Maximize(cp.trace(X)), rows), relax_integrality=True, time_limit=9)
    assert result.status == "optimal" and z.value == pytest.approx([0.3, 0], abs=1e-6)
