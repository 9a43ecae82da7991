"""The answers of the collection "market", from its tables and without the toolkit."""

import casadi as ca
import numpy as np
import scipy.sparse as sp
from scipy.optimize import brentq, linprog

from tests.support.power import EFFICIENCY, LOST_LOAD, constant, placed


def incidence(edges, nodes):
    return placed(edges.end, nodes) - placed(edges.start, nodes)


def cyclic_change(units, hours):
    step = sp.eye_array(hours) - sp.eye_array(hours, k=-1) - sp.eye_array(hours, k=hours - 1)
    return sp.kron(sp.eye_array(units), step)


class Planner:
    """The least-cost program of a competitive market. The first rows of its equalities are the markets."""

    def __init__(self, costs, equalities, load, inequalities, limits, lower, upper, weight=1.0):
        self.costs, self.load, self.weight = costs, load, weight
        self.equalities = sp.csr_array(equalities)
        self.rest = {"A_ub": inequalities, "b_ub": limits, "bounds": np.column_stack([lower, upper])}
        self.right = np.pad(load, (0, equalities.shape[0] - len(load)))

    def optimum(self):
        return linprog(self.costs, A_eq=self.equalities, b_eq=self.right, **self.rest)

    def dual_value(self, prices):
        """The value of the load less everyone's best profit. Only equilibrium prices reach the least cost."""
        markets, prices = len(self.load), self.weight * np.ravel(prices)
        # Rounding would make a ray of zero profit an unbounded one.
        rest = self.rest | {"bounds": self.rest["bounds"].clip(-2e5, 2e5)}
        net = self.costs - self.equalities[:markets].T @ prices
        net[np.abs(net) < 1e-9 * np.abs(self.costs)] = 0
        best = linprog(net, A_eq=self.equalities[markets:], b_eq=self.right[markets:], **rest)
        return prices @ self.load + best.fun

    def violation(self, x):
        lower, upper = self.rest["bounds"].T
        beyond = self.rest["A_ub"] @ x - self.rest["b_ub"]
        return np.concatenate([np.abs(self.equalities @ x - self.right), beyond, lower - x, x - upper]).max()


def dispatch(plants, lines, load, batteries=None):
    """The unknowns are outputs, shed load, the batteries' three, flows and angles, each by unit and hour."""
    buses, hours = len(load), load.size // len(load)
    sites, power, energy = (
        ([], [], []) if batteries is None else batteries[["bus", "power", "energy"]].T.values
    )

    def hourly(matrix):
        return sp.kron(matrix, sp.eye_array(hours), format="csr")

    inflow, stored = incidence(lines, buses), hourly(placed(np.array(sites, int), buses))
    one, law = sp.eye_array(stored.shape[1]), hourly(sp.diags_array(lines.susceptance.values) @ inflow.T)
    change = cyclic_change(len(sites), hours) if len(sites) else one
    equalities = sp.block_array(
        [
            [
                hourly(placed(plants.bus, buses)),
                sp.eye_array(load.size),
                -stored,
                stored,
                None,
                hourly(inflow),
                None,
            ],
            [None, None, -EFFICIENCY * one, one / EFFICIENCY, change, None, None],
            [None, None, None, None, None, sp.eye_array(len(lines) * hours), law],
        ]
    )
    ramps = cyclic_change(len(plants), hours) if hours > 1 else sp.csr_array((len(plants),) * 2)
    ramps = sp.hstack([ramps, sp.csr_array((ramps.shape[0], equalities.shape[1] - ramps.shape[1]))])
    network = np.repeat([*lines.limit, 0, *[np.inf] * (buses - 1)], hours)
    most = np.concatenate(
        [np.repeat(plants.capacity, hours), load.values.ravel(), np.repeat([power, power, energy], hours)]
    )
    costs = np.append(np.repeat(plants.cost, hours), np.full(load.size, LOST_LOAD))
    return Planner(
        np.pad(costs, (0, equalities.shape[1] - len(costs))),
        equalities,
        load.values.ravel(),
        sp.vstack([ramps, -ramps]),
        np.tile(np.repeat(plants.ramp, hours), 2),
        np.append(0 * most, -network),
        np.append(most, network),
    )


def expansion(annuity, running_cost, available, load):
    """The unknowns are capacities, outputs, power, energy, the storage's three, and shed load."""
    n, kinds, weight = load.size, len(annuity), 8760 / load.size
    one, ones = sp.eye_array(n), sp.csr_array(np.ones((n, 1)))
    reach = sp.block_diag(available.values.reshape(kinds, n, 1))
    change = cyclic_change(*load.shape)
    rows = sp.block_array(
        [
            [None, sp.hstack([one] * kinds), None, None, -one, one, None, one],
            [None, None, None, None, -EFFICIENCY * one, one / EFFICIENCY, change, None],
            [-reach, sp.eye_array(kinds * n), None, None, None, None, None, None],
            [None, None, -ones, None, one, None, None, None],
            [None, None, -ones, None, None, one, None, None],
            [None, None, None, -ones, None, None, one, None],
        ],
        format="csr",
    )
    running = weight * np.repeat(running_cost.values, load.shape[1])
    costs = np.concatenate([annuity, running, [2e4, 1e4], np.zeros(3 * n), np.full(n, weight * LOST_LOAD)])
    upper = np.append(np.full(len(costs) - n, np.inf), load.values)
    limits = np.zeros(rows.shape[0] - 2 * n)
    return Planner(costs, rows[: 2 * n], load.values.ravel(), rows[2 * n :], limits, 0 * costs, upper, weight)


def _cournot_sales(sales, demand, others, cost, rows, bounds, lower_rows=0.0):
    """Maximise by IPOPT the potential of Cournot firms, which are the columns of `sales`."""
    total, slope = ca.sum2(sales), demand.slope.values
    surplus = ca.dot(demand.intercept.values, total) - ca.dot(slope, total**2 + ca.sum2(sales**2)) / 2
    options = {"print_time": False, "ipopt": {"print_level": 0, "sb": "yes", "tol": 1e-10}}
    solver = ca.nlpsol(
        "peer", "ipopt", {"x": ca.vertcat(ca.vec(sales), others), "f": cost - surplus, "g": rows}, options
    )
    lower, upper = (
        np.append(np.zeros(sales.numel()), bounds[0]),
        np.append(np.full(sales.numel(), np.inf), bounds[1]),
    )
    found = solver(lbx=lower, ubx=upper, lbg=lower_rows, ubg=0)
    assert solver.stats()["success"]
    return found["x"].full().ravel()[: sales.numel()]


def network_sales(plants, lines, demand):
    buses, firms = len(demand), plants.firm.nunique()
    sales, output = ca.MX.sym("s", buses, firms), ca.MX.sym("g", len(plants))
    flow, angle, inflow = (
        ca.MX.sym("f", len(lines)),
        ca.MX.sym("angle", buses),
        constant(incidence(lines, buses)),
    )
    rows = ca.vertcat(
        constant(placed(plants.firm, firms)) @ output - ca.sum1(sales).T,
        (constant(placed(plants.bus, buses)) @ output + inflow @ flow - ca.sum2(sales))[1:],  # one is implied
        flow + lines.susceptance.values * (inflow.T @ angle),
    )
    network = np.array([*lines.limit, 0, *[np.inf] * (buses - 1)])
    bounds = np.append(0 * plants.capacity, -network), np.append(plants.capacity, network)
    return _cournot_sales(
        sales, demand, ca.vertcat(output, flow, angle), ca.dot(plants.cost.values, output), rows, bounds
    )


def gas_sales(fields, pipes, demand):
    nodes = len(demand)
    sales, flow, output = ca.MX.sym("s", nodes, 4), ca.MX.sym("f", len(pipes), 4), ca.MX.sym("q", len(fields))
    size, base, steep = fields[["capacity", "cost", "depletion"]].values.T
    cost = ca.sum1((base + steep) * output + steep * (size - output) * ca.log(1 - output / size))
    produced = constant(placed(fields.trader * nodes + fields.node, 4 * nodes)) @ output
    balance = produced + ca.vec(constant(incidence(pipes, nodes)) @ flow - sales)
    upper = np.append(0.999 * size, np.full(flow.numel(), np.inf))
    return _cournot_sales(
        sales,
        demand,
        ca.vertcat(output, ca.vec(flow)),
        cost + ca.dot(pipes.tariff.values, ca.sum2(flow)),
        ca.vertcat(balance, ca.sum2(flow) - pipes.capacity.values),
        (np.zeros(len(upper)), upper),
        np.append(np.zeros(4 * nodes), np.full(len(pipes), -np.inf)),
    )


def isoelastic_outputs(cost, elasticity):
    def shares(price):
        return elasticity * np.maximum(0, 1 - cost.values / price)

    price = brentq(lambda price: shares(price).sum() - 1, 1, 1e9, xtol=1e-13)
    return shares(price) * 1e4 * (price / 50) ** -elasticity


def logit_prices(products, taste, thrift):
    """The fixed-point iteration of Morrow and Skerlos (2011)."""
    same_firm = np.equal.outer(products.firm.values, products.firm.values)
    margins = np.zeros(len(products))
    for _ in range(500):
        appeal = np.exp(taste.values - np.outer(products.cost + margins, thrift))
        shares = appeal / (1 + appeal.sum(axis=0))
        earned = same_firm @ (shares * margins[:, None])
        margins = (shares * (1 + thrift.values * earned)).sum(axis=1) / (shares @ thrift.values)
    return products.cost.values + margins


def cge_prices(sectors, inputs, factor_share, budget_share, elasticity, endowment):
    """Given the rent of capital, prices and outputs follow from two linear systems."""
    use = sp.coo_array((inputs.amount, (inputs.used, inputs.user)), (len(sectors),) * 2)
    leontief = np.linalg.inv(np.eye(len(sectors)) - use)
    (added, sigma), (labour, capital) = sectors.values.T, factor_share.values

    def at(rent):
        cost = (labour + capital * rent ** (1 - sigma)) ** (1 / (1 - sigma))
        prices = leontief.T @ (added * cost)
        wish = budget_share.values * prices[:, None] ** -elasticity.values
        outputs = leontief @ (wish @ ([1, rent] @ endowment.values / (prices @ wish)))
        return prices, endowment.values[1].sum() - (added * outputs) @ (capital * (cost / rent) ** sigma)

    return at(brentq(lambda rent: at(rent)[1], 0.1, 100, xtol=1e-14))[0]


def exchange_prices(weight, substitution, endowment):
    prices, sigma = np.ones(weight.shape[1]), substitution.values[:, None]
    for _ in range(2000):
        wish = (weight.values / prices) ** sigma
        demand = (endowment.values @ prices / (wish @ prices)) @ wish
        prices = prices * (demand / endowment.values.sum(axis=0)) ** 0.3
    return prices / prices[0]


def trade_wages(shares, inputs, tariffs, labour, tastes, earnings, elasticity):
    """Prices by their contraction, spending by a linear system, and wages by damped adjustment."""
    n, k = labour.shape
    shares, tariffs = (np.reshape(table.to_numpy(), (n, k, n)) for table in (shares, tariffs))
    inputs, theta = inputs.to_numpy().reshape(n, k, k), elasticity.to_numpy()
    labour, tastes, earnings = labour.to_numpy(), tastes.to_numpy(), earnings.to_numpy()
    wage, price = np.ones(n), np.ones((n, k))
    for _ in range(5000):
        for _ in range(10):
            cost = wage[:, None] ** labour * np.exp(np.einsum("nsi,ni->ns", inputs, np.log(price)))
            offers = shares * (cost.T * (1 + tariffs)) ** -theta[:, None]
            price = offers.sum(axis=2) ** (-1 / theta)
        bought = offers / offers.sum(axis=2, keepdims=True) / (1 + tariffs)
        links = np.einsum("osi,nso->oins", inputs, bought)
        links += np.einsum("oi,on,ns->oins", tastes, np.eye(n), (tariffs * bought).sum(axis=2))
        final = (tastes * (wage * earnings)[:, None]).ravel()
        spending = np.linalg.solve(np.eye(n * k) - links.reshape(n * k, -1), final).reshape(n, k)
        ratio = np.einsum("os,nso,ns->o", labour, bought, spending) / (wage * earnings)
        if np.abs(ratio - 1).max() < 1e-12:
            return wage
        wage = wage * (ratio / ratio[0]) ** 0.2
    raise AssertionError("The wages did not settle.")
