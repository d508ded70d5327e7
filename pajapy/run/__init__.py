"""The state of one solve: its clock, log, incumbent and dual bound, and the solution check."""
