"""Reductions that use binaries, and the variables that they switch off."""
