"""Small MILPs and MIQPs, searched as they stand in dense arrays, before any presolve."""
