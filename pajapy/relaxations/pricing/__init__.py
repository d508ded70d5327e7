"""Column generation over semicontinuous variables: one loop, with a QP or a conic master."""
