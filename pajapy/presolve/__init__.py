"""Reductions that keep an optimum, and the chain that runs and postsolves them."""
