"""The suite of 65 CVXPY models, at the sizes that users bring.

Each is written the plain way on purpose: the reformulating is the solver's job. The data are
simulated, except for OR-Library's markets. `reference.csv` has the best known values for seed 0,
so a change to a model, or to the order of its random draws, needs a new value there.
"""
