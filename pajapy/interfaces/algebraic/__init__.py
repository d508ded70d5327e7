"""Models given as expressions, as in LP, MPS and .nl files: proved convex and turned into cones."""
