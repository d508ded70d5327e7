"""Ways to find solutions, one to a file, behind one protocol and one budget."""
