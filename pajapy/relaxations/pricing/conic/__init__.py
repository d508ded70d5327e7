"""The master for second-order cones on semicontinuous variables, which Clarabel solves."""
