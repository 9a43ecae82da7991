"""Library games with a tax as a parameter."""

import casadi as ca
import sympy as sp

import problem_library as library
from gnep_toolkit import Game

tax = sp.Symbol("tax")


def with_tax(name):
    """A library game in which every player pays a tax on each of its variables."""
    problem, rate, taxed = library.load(name), ca.SX.sym("rate"), Game()
    declared = problem.model._declaration
    taxed.add_parameter(rate, 0.0)
    for k, block in enumerate(declared.blocks):
        levy = rate * (block.variables if block.family else ca.sum1(block.variables))
        (taxed.add_players if block.family else taxed.add_player)(
            block.name,
            block.variables,
            minimize=block.sense * block.objective + levy,
            subject_to=[c.relation.left <= c.relation.right for c in declared.constraints if c.block == k],
            lower=block.lower,
            upper=block.upper,
        )
    for constraint in declared.constraints:
        if constraint.block is None:
            taxed.add_shared(constraint.relation.left <= constraint.relation.right)
    return taxed, problem.starts[0]
