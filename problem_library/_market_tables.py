"""Seeded data for the collection "market". Each function returns the arguments of one model."""

from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.random import Generator

from gnep_toolkit._support.optional import optional
from gnep_toolkit._support.types import Array, DataFrame, Fields, Index, Series

_EDGES_PER_NODE = 1.4  # as sparse as a transmission grid
_INPUTS_PER_GOOD = 8


def _pandas() -> Any:
    return optional("pandas", "tables")


def _index(name: str, size: int) -> Index:
    return _pandas().RangeIndex(size, name=name)


def _table(index: Index, **columns: object) -> DataFrame:
    return _pandas().DataFrame(columns, index)


def _matrix(values: Array, rows: Index, columns: Index) -> DataFrame:
    return _pandas().DataFrame(values, rows, columns)


def _graph(nodes: int, random: Generator) -> tuple[Array, Array, Array]:
    """Return the tails, heads and lengths of a spanning tree and the shortest other Delaunay edges."""
    from scipy.sparse.csgraph import minimum_spanning_tree  # slow to import
    from scipy.spatial import Delaunay

    points = random.uniform(size=(nodes, 2))
    corners = Delaunay(points).simplices
    edges = np.unique(np.sort(np.vstack([corners[:, :2], corners[:, 1:], corners[:, ::2]])), axis=0)
    lengths = np.linalg.norm(points[edges[:, 0]] - points[edges[:, 1]], axis=1)
    tree = minimum_spanning_tree(sp.csr_matrix((lengths, edges.T), shape=(nodes, nodes)))
    in_tree = np.asarray((tree + tree.T)[edges[:, 0], edges[:, 1]]).ravel() > 0
    chosen = np.lexsort((lengths, ~in_tree))[: int(_EDGES_PER_NODE * nodes)]
    return edges[chosen, 0], edges[chosen, 1], lengths[chosen]


def nodal_prices(buses: int, random: Generator) -> Fields:
    """In MW and dollars. The plants' columns "ramp" and "firm" serve the models that build on this one."""
    tail, head, _ = _graph(buses, random)
    capacity = random.uniform(50, 250, 2 * buses)
    lines = _table(
        _index("line", len(tail)),
        start=tail,
        end=head,
        susceptance=random.uniform(500, 2000, len(tail)),
        limit=random.uniform(100, 400, len(tail)),
    )
    plants = _table(
        _index("plant", 2 * buses),
        bus=random.integers(0, buses, 2 * buses),
        cost=random.uniform(10, 90, 2 * buses),
        capacity=capacity,
        ramp=random.uniform(0.1, 0.5, 2 * buses) * capacity,
        firm=random.permutation(2 * buses) % 5,
    )
    load = _table(_index("bus", buses), load=random.uniform(50, 250, buses)).load
    return {"plants": plants, "lines": lines, "load": load}


def day_ahead(buses: int, random: Generator, hours: int = 24) -> Fields:
    grid = nodal_prices(buses, random)
    profile = 0.8 + 0.2 * np.sin(2 * np.pi * (np.arange(hours) - 12) / 24)
    load = np.outer(grid["load"], profile) * random.uniform(0.95, 1.05, (buses, hours))
    sites = random.choice(buses, max(buses // 10, 1), replace=False)
    return grid | {
        "load": _matrix(load, grid["load"].index, _index("hour", hours)),
        "batteries": _table(_index("battery", len(sites)), bus=sites, power=100.0, energy=400.0),
    }


def network_cournot(buses: int, random: Generator) -> Fields:
    grid = nodal_prices(buses, random)
    load, intercept = grid.pop("load"), random.uniform(150, 300, buses)
    return grid | {"demand": _table(load.index, intercept=intercept, slope=(intercept - 50) / load)}


def isoelastic_cournot(firms: int, random: Generator) -> Fields:
    cost = _table(_index("firm", firms), cost=np.linspace(30, 36, firms)).cost
    return {"cost": cost, "elasticity": random.uniform(0.5, 1.5)}


def investment(scenarios: int, random: Generator, hours: int = 24) -> Fields:
    """Technologies are nuclear, gas, oil, wind and sun."""
    pandas, shape = _pandas(), (scenarios, hours)
    cases, times, hour = _index("scenario", scenarios), _index("hour", hours), np.arange(hours) % 24
    kinds = pandas.Index(["nuclear", "gas", "oil", "wind", "sun"], name="technology")
    level, fuel, windiness = (random.uniform(1 - s, 1 + s, (scenarios, 1)) for s in (0.15, 0.4, 0.5))
    load = 1e4 * level * (1 + 0.25 * np.sin(2 * np.pi * (hour - 12) / 24)) * random.uniform(0.95, 1.05, shape)
    wind = np.minimum(1, windiness * random.beta(2, 4, shape))
    sun = np.sin(np.pi * (hour - 6) / 12) * ((hour > 6) & (hour < 18)) * random.uniform(0.5, 1, shape)
    available = np.stack([*[np.ones(shape)] * 3, wind, sun]).reshape(-1, hours)
    running = np.array([10, 0, 0, 0, 0]) + (fuel + 0.1) * np.array([0, 55, 110, 0, 0])
    return {
        "annuity": _table(kinds, annuity=[400e3, 100e3, 60e3, 120e3, 50e3]).annuity,
        "running_cost": _matrix(running.T, kinds, cases),
        "available": _matrix(available, pandas.MultiIndex.from_product([kinds, cases]), times),
        "load": _matrix(load, cases, times),
    }


def logit_pricing(size: int, random: Generator, draws: int = 50) -> Fields:
    """Cars, in dollars. Each draw is a kind of buyer."""
    index, buyers = _index("product", size), _index("buyer", draws)
    cost = random.uniform(15_000, 40_000, size)
    quality = 2e-4 * cost + random.normal(size=size) - np.log(size)
    taste = quality[:, None] + 0.5 * random.normal(size=(size, 3)) @ random.normal(size=(3, draws))
    return {
        "products": _table(index, cost=cost, firm=np.arange(size) % 5),
        "taste": _matrix(taste, index, buyers),
        "thrift": _table(buyers, thrift=2e-4 * np.exp(0.3 * random.normal(size=draws))).thrift,
    }


def cge(size: int, random: Generator) -> Fields:
    """The benchmark has all prices 1. Then the capital is halved."""
    goods, homes, each = _index("good", size), _index("household", 3), min(_INPUTS_PER_GOOD, size)
    used = np.concatenate([random.choice(size, each, replace=False) for _ in range(size)])
    user = np.repeat(np.arange(size), each)
    amount = (random.dirichlet(np.ones(each), size) * random.uniform(0.3, 0.6, (size, 1))).ravel()
    added, share = 1 - np.bincount(user, amount), random.uniform(0.3, 0.8, size)
    spending = 1e3 * np.exp(1.5 * random.normal(size=(size, 1))) * random.uniform(0.5, 1.5, (size, 3))
    leontief = np.eye(size) - sp.coo_array((amount, (used, user)), (size, size))
    income = added * np.linalg.solve(leontief, spending.sum(axis=1))
    budgets, factors = spending.sum(axis=0), _pandas().Index(["labour", "capital"], name="factor")
    endowment = np.outer([income @ share, income @ (1 - share) / 2], budgets / budgets.sum())
    return {
        "sectors": _table(goods, added=added, substitution=random.uniform(0.4, 1.6, size)),
        "inputs": _table(_index("input", len(used)), used=used, user=user, amount=amount),
        "factor_share": _matrix(np.stack([share, 1 - share]), factors, goods),
        "budget_share": _matrix(spending / budgets, goods, homes),
        "elasticity": _table(homes, elasticity=[0.5, 0.8, 1.5]).elasticity,
        "endowment": _matrix(endowment, factors, homes),
    }


def exchange(size: int, random: Generator) -> Fields:
    homes, goods = _index("household", 5), _index("good", size)
    endowment = 100 * np.exp(random.normal(size=size)) * random.uniform(0.1, 1, (5, size))
    substitution: Series = _table(homes, substitution=random.uniform(1.2, 3, 5)).substitution
    return {
        "weight": _matrix(random.dirichlet(np.full(size, 2), 5), homes, goods),
        "substitution": substitution,
        "endowment": _matrix(endowment, homes, goods),
    }


def gas(nodes: int, random: Generator) -> Fields:
    """In million cubic metres a day, and dollars for 1,000 cubic metres."""
    tail, head, length = _graph(nodes, random)
    intercept, base = random.uniform(600, 1000, nodes), random.uniform(10, 100, nodes)
    count = 4 * max(nodes // 10, 1)
    pipes = _table(
        _index("pipe", 2 * len(tail)),
        start=np.append(tail, head),
        end=np.append(head, tail),
        capacity=random.uniform(20, 150, 2 * len(tail)),
        tariff=np.tile(20 * np.sqrt(nodes) * length, 2),
    )
    fields = _table(
        _index("field", count),
        trader=np.arange(count) % 4,
        node=random.integers(0, nodes, count),
        capacity=random.uniform(0.5, 1.5, count) * 1.2 * base.sum() / count,
        cost=random.uniform(40, 120, count),
        depletion=random.uniform(10, 40, count),
    )
    demand = _table(_index("node", nodes), intercept=intercept, slope=(intercept - 300) / base)
    return {"fields": fields, "pipes": pipes, "demand": demand}


def trade(countries: int, random: Generator) -> Fields:
    """A baseline in shares, for four sectors, and a rise of the first country's tariffs by 25 points."""
    nations, sectors = _index("country", countries), _index("sector", 4)
    names = {"shares": ["country", "sector", "origin"], "inputs": ["country", "sector", "input"]}

    def cube(values: Array, name: str) -> Series:
        levels = [range(length) for length in values.shape]
        return _pandas().Series(values.ravel(), _pandas().MultiIndex.from_product(levels, names=names[name]))

    home = np.eye(countries)[:, None, :]
    shares = 0.6 * home + 0.4 * random.dirichlet(np.full(countries, 2), (countries, 4))
    labour = random.uniform(0.3, 0.6, (countries, 4))
    tariffs = np.zeros_like(shares)
    tariffs[0, :, 1:] = 0.25
    return {
        "shares": cube(shares, "shares"),
        "inputs": cube((1 - labour[:, :, None]) * random.dirichlet(np.full(4, 2), (countries, 4)), "inputs"),
        "tariffs": cube(tariffs, "shares"),
        "labour": _matrix(labour, nations, sectors),
        "tastes": _matrix(random.dirichlet(np.full(4, 5), countries), nations, sectors),
        "earnings": _table(nations, earnings=random.uniform(50, 200, countries)).earnings,
        "elasticity": _table(sectors, elasticity=random.uniform(2, 8, 4)).elasticity,
    }
