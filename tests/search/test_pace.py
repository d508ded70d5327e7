"""When a single tree gives way to the loop of MILPs."""

import math
from types import SimpleNamespace

import pytest

from pajapy.search.pace import Pace


@pytest.mark.parametrize("unit", [1e-6, 1e6])
@pytest.mark.parametrize(
    ("effort", "first", "second", "slow"),
    [
        (1, (100.4, 100), (100.1, 100.001), True),  # in the tail, points alone are no progress
        (1, (100.4, 100), (100.4, 100.3), False),
        (1, (150, 100), (150, 101), False),  # a wide gap gets more time
        (8, (150, 100), (150, 101), True),
        (8, (150, 100), (120, 101), False),
        (8, (math.inf, 100), (math.inf, 110), True),
    ],
)
def test_the_fall_of_the_gap_decides(unit, effort, first, second, slow):
    state = SimpleNamespace(value=unit * first[0], bound=unit * first[1])
    pace = Pace(state)
    pace.is_slow(effort)
    state.value, state.bound = unit * second[0], unit * second[1]
    assert not pace.is_slow(1.5 * effort)
    assert pace.is_slow(2 * effort) == slow
