"""Random problems with a planted answer, at which some cones are slack, some tight and some at the tip."""

import casadi as ca
import numpy as np

from gnep_toolkit import QVI, VI, Game, cone

FORMS = {
    "cone": cone,
    "root": lambda a, r: ca.sqrt(ca.sum1(a**2)) - r <= 0,
    "squares": lambda a, r: ca.sum1(a**2) <= r**2,
}


def planted_cones(seed, count=None, form=None):
    """Return a strongly monotone VI, QVI or game in random units, and its answer."""
    random = np.random.default_rng(seed)
    count, width = count or int(random.integers(1, 12)), int(random.integers(2, 5))
    kind, symbol = seed % 3, (ca.SX, ca.MX)[random.integers(2)].sym
    form = form or random.choice(list(FORMS))
    unit, worth = 10 ** random.uniform(-3, 3, 2)
    slope, state = random.uniform(0.2, 1), random.integers(0, 3, count)  # at the tip, slack, tight
    heading = random.normal(size=(count, width))
    heading /= np.linalg.norm(heading, axis=1, keepdims=True)
    normal, force = random.uniform(0.5, 2, (2, count))
    normal, force = normal * (state > 0), force * (state != 1)
    answer = np.column_stack([normal, (np.choose(state, [0, 0.5, 1]) * slope * normal)[:, None] * heading])
    lift = (state == 0) * random.uniform(0.2, 1, count) + (kind != 1) * slope * force
    push = np.column_stack([lift, -force[:, None] * heading])

    x, y = symbol("x", width + 1, count), symbol("y", width + 1, count)
    error = x / unit - answer.T
    rivals = 0.2 * ca.horzcat(error[::-1, 1:], error[::-1, :1]) * (count > 1)
    lower = (
        np.tile(np.append(0, np.full(width, -np.inf)), (count, 1)) if form == "squares" or kind == 1 else None
    )
    if kind == 2:
        game, costs = Game(), worth * ca.sum1(error**2 / 2 + error * (rivals + push.T))
        rows = {"cone": FORMS[form](x[1:, :], slope * x[0, :])}
        game.add_players("player", x.T, minimize=costs, subject_to=rows, lower=lower)
        return game, unit * answer.ravel()
    F = worth * (error + rivals + push.T).T
    rows = {"cone": FORMS[form]((x, y)[kind][1:, :], slope * x[0, :])}
    model = (
        QVI(x.T, y.T, F, subject_to=rows, lower=lower) if kind else VI(x.T, F, subject_to=rows, lower=lower)
    )
    return model, unit * answer.ravel()
