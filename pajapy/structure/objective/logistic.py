"""t ≥ log(e^α + e^β) is e^(α − t) ≤ v and e^(β − t) ≤ 1 − v, two cones that share t and v."""

from __future__ import annotations

import numpy as np

from pajapy.cones.exponential import Exponential
from pajapy.problem import Floats
from pajapy.sparse import first_entries, lengths
from pajapy.structure.affine import Affine, same
from pajapy.structure.objective.curves import Logistic
from pajapy.structure.objective.peeling import Peeling
from pajapy.structure.objective.separable import add_terms


def peel_logistic(peeling: Peeling) -> None:
    model = peeling.model
    if (block := model.block_of(Exponential)) is None:
        return
    r = block.family.starts
    at, s, top = peeling.epigraphs(block, r, uses=2), block.h[r + 1], Affine.of(block, r + 2)
    v, a = first_entries(top.G)
    ends = np.where(a > 0, model.lower[v], model.upper[v])
    fits = at.found & block.constant[r + 1] & (s > 0) & (lengths(top.G) == 1)
    fits &= peeling.auxiliary(2)[v] & (a * ends + top.h <= 0)

    # Neighbours in the order of v make pairs, and α is the shorter exponent.
    cones = np.flatnonzero(fits)
    cones = cones[np.lexsort((lengths(block.G)[r[cones]], v[cones]))]
    i, j = cones[:-1], cones[1:]
    room = top.h[i] / np.abs(a[i]) + top.h[j] / np.abs(a[j])
    paired = (v[i] == v[j]) & (a[i] * a[j] < 0) & (room > 0) & (at.columns[i] == at.columns[j])
    paired &= same(at.slopes[i] / s[i], at.slopes[j] / s[j])
    if not paired.any():
        return
    i, j, room = i[paired], j[paired], room[paired]
    t, rate = at.columns[i], -at.slopes[i] / s[i]
    alpha, beta = (
        Affine.of(block, r[k]).without(t).scaled(1 / s[k], np.log(s[k] / np.abs(a[k]) / room))
        for k in (i, j)
    )

    def fill(x: Floats) -> None:
        first = alpha.at(x)
        total = np.logaddexp(first, beta.at(x))
        x[t] = total / rate
        x[v[i]] = np.sign(a[i]) * room * np.exp(first - total) - top.h[i] / a[i]

    weights = peeling.c[t] / rate
    peeling.remove(block, np.append(i, j), np.append(t, v[i]), fill)
    peeling.charge(weights, alpha)
    add_terms(peeling, Logistic(), weights, beta - alpha)
