"""What is known of a model, found once and shared by presolve, relaxations and heuristics."""
