"""A CVXPY problem that release 3790f57 solved, and that was then pickled, names this class."""

from pajapy.driver.warm_start import WarmStart

Memory = WarmStart
