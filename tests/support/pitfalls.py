"""Parts of the small inputs that trip equilibrium solvers."""

import pytest
import sympy as sp

from gnep_toolkit import ConvergenceWarning, Game

x, x1, x2, a = sp.symbols("x x1 x2 a")


def two_players(shared=(), second=None, **first):
    game = Game()
    game.add_player("one", x1, **({} if "maximize" in first else {"minimize": (x1 - 1) ** 2}) | first)
    game.add_player("two", x2, **{"minimize": (x2 - 1) ** 2} | (second or {}))
    for k, constraint in enumerate(shared):
        game.add_shared(constraint, name=f"row{k}")
    return game


def unsolved(model, *start, **options):
    with pytest.warns(ConvergenceWarning):
        solution = model.solve(*start, **options)
    assert not solution.success
    return solution


def player(variables, **statement):
    game = Game()
    game.add_player("only", variables, **statement)
    return game
