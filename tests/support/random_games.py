"""Seeded player-convex games with a planted variational equilibrium."""

import casadi as ca
import numpy as np

from gnep_toolkit import Game


def planted_game(
    seed,
    *,
    monotone=False,
    nonlinear=True,
    order=None,
    repeat=False,
    idle=False,
    fault=None,
    origin=0.0,
    both_sides=False,
):
    """Return the game, and the planted point in the order of the players.

    A monotone one has linear shared rows and no other coupled row, so its equilibrium is unique.
    `fault` is "infeasible" or "unbounded". The variables are `origin` more than the planted point says.
    With `both_sides`, a shared row that binds is an equality, stated as two inequalities.
    """
    random = np.random.default_rng(seed)
    sizes = random.integers(1, 4, random.integers(2, 5))
    total, edges = sizes.sum(), np.append(0, np.cumsum(sizes))
    x, planted = ca.SX.sym("x", int(total)), random.uniform(0.5, 3.0, total)
    d = x - origin - planted
    coupling = random.normal(size=(total, total))
    coupling = coupling - coupling.T if monotone else 1.5 * coupling

    def row(places, curved):
        slope = np.zeros(total)
        slope[places] = random.normal(size=len(places))
        multiplier = random.uniform(0.2, 2.0) * (random.random() < 0.5)
        slack = 0.0 if multiplier else random.uniform(0.5, 2.0)
        bend = random.uniform(0.05, 0.5) * ca.sumsqr(d[places.tolist()]) if curved else 0
        return ca.dot(ca.DM(slope), d) + bend <= slack, multiplier * slope

    shared = [
        row(np.arange(total), nonlinear and not monotone and k == 0) for k in range(random.integers(1, 3))
    ]
    players = []
    for v, size in enumerate(sizes):
        own = np.arange(edges[v], edges[v + 1])
        own_rows = [row(own if monotone else np.arange(total), nonlinear) for _ in range(int(size > 1))]
        at_bound = (random.random(size) < 0.3) & (np.arange(size) > 0)
        force = sum(force for _, force in shared + own_rows)[own] - at_bound * random.uniform(0.2, 2.0, size)
        root, rivals = random.normal(size=(size, size)), coupling[own] * ~np.isin(np.arange(total), own)
        mine = d[own.tolist()]
        cost = ca.dot(mine, ca.DM(root @ root.T + np.eye(size)) @ mine / 2 + ca.DM(rivals) @ d - force)
        cost += nonlinear * 0.1 * ca.sum1(mine**4)
        lower = np.where(at_bound, planted[own], planted[own] - random.uniform(1.0, 5.0, size))
        players.append((own, cost, [relation for relation, _ in own_rows], lower + origin))

    game, order = Game(), range(len(sizes)) if order is None else [v for v in order if v < len(sizes)]
    for v in order:
        own, cost, rows, lower = players[v]
        game.add_player(f"p{v}", x[own.tolist()], minimize=cost, subject_to=rows, lower=lower)
    for relation, _ in shared + shared[:repeat]:
        game.add_shared(relation)
    for _, force in shared * both_sides:
        if force.any():
            game.add_shared(ca.dot(ca.DM(force), d) >= 0)
    if idle:
        game.add_shared(ca.sum1(x) <= planted.sum() + 50)
    if fault == "infeasible":
        floor = sum(lower.sum() for *_, lower in players)
        game.add_shared(ca.sum1(x) <= floor - random.uniform(0.1, 2.0), name="impossible")
    if fault == "unbounded":
        z = ca.SX.sym("z")
        game.add_player("greedy", z, maximize=[z, z**2, z + x[0] ** 2 * z][seed % 3], lower=0)
    return game, np.concatenate([planted[players[v][0]] for v in order])


def rescaled(model, money, unit):
    """Restate a CasADi game with objectives times `money` and variables times `unit`."""
    declared = model._declaration
    old = ca.vcat([block.variables for block in declared.blocks])
    new, game, first = ca.SX.sym("u", old.numel()), Game(), 0

    def convert(expression):
        return ca.substitute(expression, old, new / unit)

    def rows(constraint):
        return convert(constraint.relation.left) <= convert(constraint.relation.right)

    for k, block in enumerate(declared.blocks):
        (game.add_players if block.family else game.add_player)(
            block.name,
            new[first : (first := first + block.size)],
            minimize=money * block.sense * convert(block.objective),
            subject_to=[rows(constraint) for constraint in declared.constraints if constraint.block == k],
            lower=block.lower * unit,
            upper=block.upper * unit,
        )
    for constraint in declared.constraints:
        if constraint.block is None:
            game.add_shared(rows(constraint), name=constraint.name)
    return game
