"""Reductions that use binaries, and the semicontinuous variables that they indicate."""
