"""The extended formulation on which cuts are made, and its arrays for the core."""
