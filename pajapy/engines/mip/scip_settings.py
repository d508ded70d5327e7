"""SCIP's settings for the single tree."""

from __future__ import annotations

from enum import Enum
from typing import Any

from pyscipopt import SCIP_PARAMSETTING


class Style(Enum):
    LIGHT = "without SCIP's own cuts"
    FULL = "with SCIP's own cuts"


# SCIP cannot see the cones, so it must not reason from the linear part as if it were all.
_REQUIRED = {
    "misc/usesymmetry": 0,
    "constraints/components/maxprerounds": 0,
    "constraints/components/propfreq": -1,
    "presolving/donotmultaggr": True,
    # Dual fixing after probing has been seen to empty a feasible MILP, though the locks are set.
    "misc/allowstrongdualreds": False,
    # Nearly parallel cuts make dual rays inexact, and a conflict learnt from one is global.
    "conflict/useinflp": "o",
    "conflict/useboundlp": "o",
}
_TUNED = {
    # Mixed-integer rounding pays at the root only. Gomory cuts are dense on top of conic cuts.
    "separating/aggregation/freq": 0,
    "separating/gomory/freq": -1,
    "separating/maxcutsroot": 200,
    "separating/maxroundsroot": 40,
    "estimation/restarts/restartpolicy": "n",
    # Strong branching sees only the cuts so far, so its estimates are worth few LP iterations.
    "branching/relpscost/maxreliable": 1,
    "branching/relpscost/inititer": 20,
    "branching/relpscost/sbiterofs": 5000,
    "branching/relpscost/sbiterquot": 0.1,
    "branching/relpscost/maxlookahead": 4,
}


def apply_style(model: Any, style: Style, cautious: bool) -> None:
    model.setParams({**_REQUIRED, **_TUNED})
    model.setHeuristics(SCIP_PARAMSETTING.OFF)
    if style is Style.LIGHT or cautious:
        model.setSeparating(SCIP_PARAMSETTING.OFF)
        model.setParam("constraints/cones/sepafreq", 1)
