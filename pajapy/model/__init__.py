"""The working form of a problem, its scaling, bound propagation and the solution check."""
