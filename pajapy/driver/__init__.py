"""One solve from start to end: scaling, presolve, the root, the search and the result."""
