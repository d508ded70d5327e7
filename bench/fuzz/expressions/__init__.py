"""Random .nl models, convex and nearly so, against the points of a grid."""
