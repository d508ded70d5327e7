"""A plug-in for change points: squares along chains of variables, solved as a shortest path."""
