"""Reductions on rows, columns, bounds and scaling."""
