"""Recovers a smooth objective, in few variables, from the cones that it was written with."""
