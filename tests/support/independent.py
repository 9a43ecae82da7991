"""A judge that shares nothing with the KKT assembly: plain CasADi gradients of what was declared."""

import casadi as ca
import numpy as np


def _stack(parts, kind):
    return ca.vcat(parts) if parts else kind(0, 1)


def kkt_error(model, solution):
    """The largest of stationarity, infeasibility and |min(λ, -g)|, unscaled, for a CasADi model."""
    declared = model._declaration
    x = ca.vcat([block.variables for block in declared.blocks])
    y = x if declared.trial is None else declared.trial
    p = _stack([parameter.symbols for parameter in declared.parameters], type(x))
    gradients, rows, first, number = [], [], 0, 0
    for k, block in enumerate(declared.blocks):
        for member in range(block.count):
            name = declared.player_names[number] if declared.is_game else None
            cost = block.sense * block.objective[member] if declared.is_game else type(x)(0)
            for constraint in declared.constraints:
                is_carrier = constraint.carriers is None or number in constraint.carriers
                if constraint.block == k or (constraint.block is None and is_carrier):
                    g, equality = (
                        constraint.relation.left - constraint.relation.right,
                        constraint.relation.equality,
                    )
                    if block.family and constraint.block == k:
                        g, equality = g[member], equality[[member]]
                    multiplier = np.ravel(solution.multiplier(constraint.name, name))
                    flipped = [e and not ca.depends_on(constraint.relation.left, y) for e in equality[:1]]
                    cost += ca.dot(ca.DM(multiplier * (-1 if flipped[0] else 1)), g)
                    rows.append(ca.if_else(ca.DM(equality * 1.0), g, ca.fmin(ca.DM(multiplier), -g)))
            gradients.append(ca.gradient(cost, y)[first : (first := first + block.size // block.count)])
            number += 1
    gradient = ca.vcat(gradients) if declared.is_game else declared.operator + gradients[0]
    inputs = [x, p] if declared.trial is None else [x, p, y]
    function = ca.Function("judge", inputs, [gradient, _stack(rows, type(x))])
    values = function(*[solution.x, solution._parameters, solution.x][: len(inputs)])
    gradient, rows = (np.array(value).ravel() for value in values)
    lower, upper = (
        np.concatenate([getattr(b, side) for b in declared.blocks]) for side in ("lower", "upper")
    )
    return np.abs(np.concatenate([solution.x - np.clip(solution.x - gradient, lower, upper), rows])).max()
