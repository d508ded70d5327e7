"""Mistakes in the keywords of the functions that pass options on to the solver."""

import cvxpy as cp
import pytest

import pajapy


@pytest.fixture(scope="module")
def plant():
    demand, made = cp.Parameter(name="demand"), cp.Variable(name="made", integer=True)
    return cp.Problem(cp.Minimize(cp.square(made)), [made >= demand])


@pytest.fixture(scope="module")
def model(plant):
    return pajapy.learn.train(plant, [{"demand": k / 9} for k in range(1, 20)], workers=1)


def test_a_functions_own_keywords_are_suggested(plant, model):
    with pytest.raises(pajapy.OptionError, match="did you mean 'max_samples'"):
        pajapy.learn.train(plant, [], max_sample=5)
    with pytest.raises(pajapy.OptionError, match="did you mean 'workers'"):
        pajapy.solve_many(plant, [], worker=1)
    with pytest.raises(pajapy.OptionError, match="did you mean 'fallback'"):
        model.solve({"demand": 1}, fallbak=True)


@pytest.mark.parametrize("group", ["highs_options", "scip_options", "clarabel_options"])
@pytest.mark.parametrize("function", [pajapy.solve_many, pajapy.learn.train])
def test_a_wrong_raw_option_stops_a_batch_before_it_starts(plant, function, group):
    with pytest.raises(pajapy.OptionError, match="has no option 'zzz'") as raised:
        function(plant, [{"demand": 1}], workers=1, **{group: {"zzz": 1}})
    assert "__" not in str(raised.value)


def test_strategies_go_with_either_form_of_the_objective(plant, model):
    plant.param_dict["demand"].value = 1.5
    value = plant.solve(solver="PAJAPY", strategies=model, use_quad_obj=False)
    assert value == pytest.approx(plant.solve(solver="PAJAPY", warm_start=False), rel=1e-5)


def test_a_nan_in_a_batch_is_named(plant):
    (outcome,) = pajapy.solve_many(plant, [{"demand": float("nan")}], workers=1)
    assert "'demand' cannot take its value: it holds nan" in outcome.error
