"""The tolerances that several parts share. All refer to a scaled model, whose sizes are near 1."""

FEASIBILITY = 1e-6  # A solution may miss a constraint by this share of the constraint's size.
NEGLIGIBLE = FEASIBILITY / 3  # A constant below this is a near-zero, and tells no size.
CONFLICT = 1e-7  # Bounds contradict each other beyond this, relatively where they exceed 1.
RESIDUAL = 1e-7  # Up to this share of its own terms, a reduced cost is rounding error.
INTEGRALITY = 1e-4  # A relaxation's value this near an integer counts as integral.
LAST_DIGIT = 2.0**-52  # A double is known to this share of its size.
ROUNDING = 1e-14  # A sum may be wrong by this share of its terms.
SAME_SLOPE = 1e-12  # Slopes of a curve that differ by this share are the same.
