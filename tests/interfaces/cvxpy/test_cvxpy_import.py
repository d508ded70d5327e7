"""Importing the package registers the solver, in any order, and changes nothing else."""

import subprocess
import sys

import pytest

SOLVES = """
import cvxpy as cp, highspy, pyscipopt
assert cp.installed_solvers().count("PAJAPY") == 1
k = cp.Variable(integer=True)
for solver in ("PAJAPY", "HIGHS", "SCIP"):
    assert abs(cp.Problem(cp.Maximize(k), [k <= 2.5]).solve(solver=solver) - 2) < 1e-9
"""

DEFAULTS = """
import cvxpy as cp

def default_solver(atom, integer):
    x = cp.Variable(2, integer=integer)
    problem = cp.Problem(cp.Minimize(atom(x)), [x >= 0.5])
    try:
        return problem.get_problem_data(None)[1].solver.name()
    except cp.SolverError:
        return None

atoms = [cp.sum, cp.sum_squares, cp.norm, cp.log_sum_exp, lambda x: cp.lambda_max(cp.diag(x))]
models = [(atom, integer) for atom in atoms for integer in (False, True)]
before = [default_solver(*model) for model in models]
import pajapy
after = [default_solver(*model) for model in models]
assert None in before and "ECOS_BB" in before, before
assert after == ["PAJAPY" if name in (None, "ECOS_BB") else name for name in before], after
"""


def run_python(code):
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "could not be registered" not in done.stderr


@pytest.mark.parametrize(
    "imports",
    [
        "import cvxpy, pajapy",
        "import pajapy.interfaces.cvxpy.plugin",
        # Neither importing the package nor looking for CVXPY loads it.
        "import importlib.util, sys, pajapy\n"
        "assert importlib.util.find_spec('cvxpy').origin and 'cvxpy' not in sys.modules\n"
        "from cvxpy.atoms import norm",
    ],
    ids=["cvxpy first", "the plugin's module first", "pajapy first"],
)
def test_any_order_of_imports(imports):
    run_python(imports + SOLVES)


def test_a_plain_solve_picks_pajapy_only_where_nothing_but_ecos_bb_would_do():
    run_python(DEFAULTS)


def test_cvxpy_still_imports_if_the_plugin_cannot():
    run_python(
        "import sys, warnings, pajapy\n"
        "sys.modules['pajapy.interfaces.cvxpy.plugin'] = None\n"
        "with warnings.catch_warnings(record=True) as seen:\n"
        "    import cvxpy\n"
        "assert any('PAJAPY' in str(warning.message) for warning in seen)\n"
        "assert 'PAJAPY' not in cvxpy.installed_solvers()"
    )


def test_a_list_of_solvers_that_skfolio_has_copied_gains_pajapy():
    run_python(
        "import sys, types, cvxpy\n"
        "base = sys.modules['skfolio.base'] = types.ModuleType('skfolio.base')\n"
        "base.INSTALLED_SOLVERS = cvxpy.installed_solvers()\n"
        "import pajapy\n"
        "assert 'PAJAPY' in base.INSTALLED_SOLVERS"
    )


@pytest.mark.parametrize(
    ("removal", "name"),
    [
        ("del cvxpy.problems.problem.Cache", "problem.Cache"),
        ("del cvxpy.Problem._clear_solution", "Problem._clear_solution"),
        ("cvxpy.utilities.solver_context.SolverInfo.__init__ = lambda _: None", "supports_bounds"),
    ],
)
def test_a_private_name_that_is_gone_is_named_and_nothing_is_registered(removal, name):
    run_python(
        f"import warnings, cvxpy\n{removal}\n"
        "unpack = cvxpy.Problem.unpack\n"
        "with warnings.catch_warnings(record=True) as seen:\n"
        "    import pajapy\n"
        f"assert any({name!r} in str(warning.message) for warning in seen)\n"
        "assert 'PAJAPY' not in cvxpy.installed_solvers()\n"
        "assert 'PAJAPY' not in cvxpy.reductions.solvers.defines.SOLVER_MAP_CONIC\n"
        "assert cvxpy.Problem.unpack is unpack"
    )


def test_a_mend_that_fails_leaves_the_solver_unregistered():
    run_python(
        "import warnings, pajapy.interfaces.cvxpy.mends as mends\n"
        "mends._copy_no_compilation = None\n"
        "with warnings.catch_warnings(record=True) as seen:\n"
        "    import cvxpy\n"
        "assert seen and 'PAJAPY' not in cvxpy.installed_solvers()"
    )
