"""AMPL's .nl and .sol files (Gay, "Writing .nl Files"), which Pyomo and JuMP use too."""
