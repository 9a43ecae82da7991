"""Energy markets and economies, written from tables. They are meant to be copied."""

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from gnep_toolkit import MCP, Game, LabelledArray, indexed
from gnep_toolkit._support.types import DataFrame, Fields, Index, Series
from problem_library import _market_tables as tables
from problem_library._registry import Built, register

LOST_LOAD = 10_000.0  # dollars for a MWh that is not served
EFFICIENCY = 0.92  # of a battery, each way
HOURS_A_YEAR = 8760

Statement = TypeVar("Statement", bound=Callable[..., Game | MCP])


def market(
    name: str, credit: str, draw: Callable[..., Fields], size: int, start: float = 0.0
) -> Callable[[Statement], Statement]:
    """Enter a model, whose arguments `draw` makes from a size and a random generator."""

    def enter(state: Statement) -> Statement:
        def build(_: str, size: int, seed: int) -> Built:
            drawn = draw(size, np.random.default_rng(seed))
            return Built(state(**drawn), tables=drawn)

        provenance = f"stand-in. {credit}, with random data of our own."
        register("market", name, provenance, starts=(start,), size=size, is_seeded=True)(build)
        return state

    return enter


def add_operator(game: Game, lines: DataFrame, price: LabelledArray) -> LabelledArray:
    """Add the owner of a DC grid, who earns the differences of prices. Return what flows into each bus."""
    buses, *times = price.coords.values()
    flow, angle = indexed("flow", lines.index, *times), indexed("angle", buses, *times)
    inflow = flow.sum_by(lines.end, buses) - flow.sum_by(lines.start, buses)
    swing = buses.to_series().map(lambda bus: 0.0 if bus == buses[0] else np.inf)  # the reference has angle 0
    game.add_player(
        "operator",
        [flow, angle],
        maximize=(price * inflow).sum(),
        subject_to={
            "line": flow == lines.susceptance * (angle.sel(bus=lines.start) - angle.sel(bus=lines.end))
        },
        lower=[-lines.limit, -swing],
        upper=[lines.limit, swing],
    )
    return inflow


@market("nodal-prices", "Price takers on a DC grid", tables.nodal_prices, size=30)
def nodal_prices(plants: DataFrame, lines: DataFrame, load: Series) -> Game:
    game, buses = Game("nodal-prices"), load.index
    price, output, shed = indexed("price", buses), indexed("output", plants.index), indexed("shed", buses)
    profit = (price.sel(bus=plants.bus) - plants.cost) * output
    game.add_players("plant", output, by="plant", maximize=profit, lower=0, upper=plants.capacity)
    game.add_players("load", shed, by="bus", maximize=(price - LOST_LOAD) * shed, lower=0, upper=load)
    inflow = add_operator(game, lines, price)
    game.add_market("energy", price, output.sum_by(plants.bus, buses) + shed + inflow == load)
    return game


@market("day-ahead", "A cyclic day on a DC grid, with ramps and batteries", tables.day_ahead, size=10)
def day_ahead(plants: DataFrame, lines: DataFrame, batteries: DataFrame, load: DataFrame) -> Game:
    game, (buses, hours) = Game("day-ahead"), load.axes
    price, shed = indexed("price", buses, hours), indexed("shed", buses, hours)
    output = indexed("output", plants.index, hours)
    charge, release, level = (
        indexed(name, batteries.index, hours) for name in ("charge", "release", "level")
    )

    profit, change = (price.sel(bus=plants.bus) - plants.cost) * output, output - output.roll(hour=1)
    ramps = {"up": change <= plants.ramp, "down": -change <= plants.ramp}
    game.add_players(
        "plant", output, by="plant", maximize=profit, subject_to=ramps, lower=0, upper=plants.capacity
    )
    game.add_players("load", shed, by="bus", maximize=(price - LOST_LOAD) * shed, lower=0, upper=load)
    game.add_players(
        "battery",
        [charge, release, level],
        by="battery",
        maximize=price.sel(bus=batteries.bus) * (release - charge),
        subject_to={"storage": level == level.roll(hour=1) + EFFICIENCY * charge - release / EFFICIENCY},
        lower=0,
        upper=[batteries.power, batteries.power, batteries.energy],
    )
    inflow = add_operator(game, lines, price)
    supply = output.sum_by(plants.bus, buses) + (release - charge).sum_by(batteries.bus, buses)
    game.add_market("energy", price, supply + shed + inflow == load)
    return game


def _owners(mapping: Series) -> Index:
    return mapping.drop_duplicates().sort_values().to_frame().set_index(mapping.name).index


@market(
    "network-cournot", "Cournot firms that pay wheeling fees, after Hobbs (2001)", tables.network_cournot, 30
)
def network_cournot(plants: DataFrame, lines: DataFrame, demand: DataFrame) -> Game:
    game, buses, firms = Game("network-cournot"), demand.index, _owners(plants.firm)
    fee, sales, output = (
        indexed("fee", buses),
        indexed("sales", firms, buses),
        indexed("output", plants.index),
    )
    price = demand.intercept - demand.slope * sales.sum("firm")
    game.add_players(
        "firm",
        [sales, output],
        by=plants.firm,
        maximize=[(price - fee) * sales, (fee.sel(bus=plants.bus) - plants.cost) * output],
        subject_to={"balance": sales.sum("bus") == output.sum_by(plants.firm, firms)},
        lower=0,
        upper=[None, plants.capacity],
    )
    inflow = add_operator(game, lines, fee)
    game.add_market("transmission", fee, output.sum_by(plants.bus, buses) + inflow == sales.sum("firm"))
    return game


@market("isoelastic-cournot", "Cournot under constant elasticity", tables.isoelastic_cournot, 50, start=100.0)
def isoelastic_cournot(cost: Series, elasticity: float) -> Game:
    game, output = Game("isoelastic-cournot"), indexed("output", cost.index)
    price = 50 * (output.sum() / 1e4) ** (-1 / elasticity)
    game.add_players("firm", output, by="firm", maximize=(price - cost) * output, lower=0)
    return game


@market(
    "investment", "Price takers who build plants and storage under uncertainty", tables.investment, size=3
)
def investment(annuity: Series, running_cost: DataFrame, available: DataFrame, load: DataFrame) -> Game:
    game, weight = Game("investment"), HOURS_A_YEAR / load.size
    price, shed, charge, release, level = (
        indexed(name, *load.axes) for name in ("price", "shed", "charge", "release", "level")
    )
    capacity, output = indexed("capacity", annuity.index), indexed("output", annuity.index, *load.axes)
    power, energy = indexed("power"), indexed("energy")
    game.add_players(
        "builder",
        [capacity, output],
        by="technology",
        maximize=[weight * (price - running_cost) * output, -annuity * capacity],
        subject_to={"available": output <= available * capacity},
        lower=0,
    )
    game.add_player(
        "storage",
        [power, energy, charge, release, level],
        maximize=weight * (price * (release - charge)).sum() - 20_000 * power - 10_000 * energy,
        subject_to={
            "storage": level == level.roll(hour=1) + EFFICIENCY * charge - release / EFFICIENCY,
            "charging": charge <= power,
            "releasing": release <= power,
            "full": level <= energy,
        },
        lower=0,
    )
    game.add_player("load", shed, maximize=weight * ((price - LOST_LOAD) * shed).sum(), lower=0, upper=load)
    game.add_market("electricity", price, output.sum("technology") + release - charge + shed == load)
    return game


@market(
    "logit-pricing", "Bertrand pricing under mixed logit demand", tables.logit_pricing, 25, start=25_000.0
)
def logit_pricing(products: DataFrame, taste: DataFrame, thrift: Series) -> Game:
    game, price = Game("logit-pricing"), indexed("price", products.index)
    appeal = np.exp(taste - thrift * price)
    share = (appeal / (1 + appeal.sum("product"))).mean("buyer")
    game.add_players("firm", price, by=products.firm, maximize=1e6 * (price - products.cost) * share, lower=0)
    return game


@market("cge", "A general equilibrium in levels, as an MCP", tables.cge, size=10, start=1.0)
def cge(
    sectors: DataFrame,
    inputs: DataFrame,
    factor_share: DataFrame,
    budget_share: DataFrame,
    elasticity: Series,
    endowment: DataFrame,
) -> MCP:
    goods, (factors, households), sigma = sectors.index, endowment.axes, sectors.substitution
    output, price = indexed("output", goods), indexed("price", goods)
    wage, income = indexed("wage", factors), indexed("income", households)
    unit_cost = (factor_share * wage ** (1 - sigma)).sum("factor") ** (1 / (1 - sigma))
    hired = (output * sectors.added * factor_share * (unit_cost / wage) ** sigma).sum("good")
    bought = (inputs.amount * price.sel(good=inputs.used)).sum_by(inputs.user, goods)
    used = (inputs.amount * output.sel(good=inputs.user)).sum_by(inputs.used, goods)
    wish = budget_share * price**-elasticity
    consumed = (wish * income / (wish * price).sum("good")).sum("household")
    conditions = [
        bought + sectors.added * unit_cost - price,  # no profit
        output - used - consumed,
        endowment.sum(axis=1) - hired,
        income - (wage * endowment).sum("factor"),
    ]
    is_numeraire = factors.to_series() == factors[0]
    lower, upper = is_numeraire * 1.0, is_numeraire.map({True: 1.0, False: np.inf})
    return MCP(
        [output, price, wage, income],
        conditions,
        lower=[0, 0, lower, 0],
        upper=[None, None, upper, None],
        name="cge",
    )


@market(
    "exchange", "Households with CES utilities who trade their endowments", tables.exchange, 10, start=1.0
)
def exchange(weight: DataFrame, substitution: Series, endowment: DataFrame) -> Game:
    game, goods = Game("exchange"), weight.columns
    bundle, price = indexed("bundle", *weight.axes), indexed("price", goods)
    utility = weight * bundle ** (1 - 1 / substitution)  # a CES function, before its outer power
    budget = {"budget": (price * bundle).sum("good") <= (price * endowment).sum("good")}
    game.add_players("household", bundle, by="household", maximize=utility, subject_to=budget, lower=0)
    game.add_market("goods", price, endowment.sum() >= bundle.sum("household"), numeraire=goods[0])
    return game


@market(
    "trade", "Tariffs with input-output links, after Caliendo and Parro (2015)", tables.trade, 5, start=1.0
)
def trade(
    shares: Series,
    inputs: Series,
    tariffs: Series,
    labour: DataFrame,
    tastes: DataFrame,
    earnings: Series,
    elasticity: Series,
) -> MCP:
    """Wages and prices are relative to the baseline, and spending is in units of a country's earnings."""
    countries, sectors = labour.axes
    wage, price = indexed("wage", countries), indexed("price", countries, sectors)
    spending = indexed("spending", countries, sectors)
    cost = wage**labour * (price.rename(sector="input") ** inputs).prod("input")
    offers = shares * (cost.rename(country="origin") * (1 + tariffs)) ** -elasticity
    purchases = offers / price**-elasticity * spending * earnings / (1 + tariffs)
    output = purchases.sum("country").rename(origin="country")
    income = wage * earnings + (tariffs * purchases).sum(["sector", "origin"])
    materials = (inputs * output).sum("sector").rename(input="sector")
    rows = [
        wage * earnings - (labour * output).sum("sector"),
        price - offers.sum("origin") ** (-1 / elasticity),
        spending * earnings - materials - tastes * income,
    ]
    return MCP([wage, price, spending], rows, name="trade", fixed={wage.sel(country=countries[0]): 1})


@market("gas", "Cournot traders on pipelines, with the costs of Golombek et al. (1995)", tables.gas, size=10)
def gas(fields: DataFrame, pipes: DataFrame, demand: DataFrame) -> Game:
    game, nodes, traders = Game("gas"), demand.index, _owners(fields.trader)
    output, sales = indexed("output", fields.index), indexed("sales", traders, nodes)
    flow, fee = indexed("flow", traders, pipes.index), indexed("fee", pipes.index)
    price = demand.intercept - demand.slope * sales.sum("trader")
    spare = fields.capacity - output
    cost = (fields.cost + fields.depletion) * output + fields.depletion * spare * np.log(
        spare / fields.capacity
    )
    owned = fields.trader.to_frame().assign(one=1.0).pivot(columns="trader", values="one").fillna(0.0)
    produced = (output * owned).sum_by(fields.node, nodes)
    arriving = flow.sum_by(pipes.end, nodes) - flow.sum_by(pipes.start, nodes)
    game.add_players(
        "trader",
        [output, sales, flow],
        by=fields.trader,
        maximize=[price * sales, -cost, -(pipes.tariff + fee) * flow],
        subject_to={"balance": produced + arriving == sales},
        lower=0,
        upper=[0.999 * fields.capacity, None, None],
    )
    game.add_market("pipeline", fee, pipes.capacity >= flow.sum("trader"))
    return game
