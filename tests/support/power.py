"""Competitive power markets on a DC grid, in each way that a price taker can be stated, with their judges."""

from dataclasses import dataclass, replace

import casadi as ca
import numpy as np
import scipy.sparse as sp
from scipy.optimize import linprog

from gnep_toolkit import MCP, Game
from problem_library._market_tables import _graph

LOST_LOAD = 1e4  # $/MWh
EFFICIENCY = 0.92


@dataclass(frozen=True)
class Grid:
    """The flow on a line is susceptance * (angle at its tail - angle at its head)."""

    load: np.ndarray
    reference: int
    tail: np.ndarray
    head: np.ndarray
    susceptance: np.ndarray
    limit: np.ndarray
    bus: np.ndarray  # of each plant
    least: np.ndarray
    most: np.ndarray
    linear: np.ndarray  # a plant's cost is (linear + quadratic * output) * output
    quadratic: np.ndarray

    @property
    def inflow(self):
        """Buses by lines."""
        return placed(self.head, len(self.load)) - placed(self.tail, len(self.load))

    @property
    def supply(self):
        """Buses by plants."""
        return placed(self.bus, len(self.load))

    @property
    def flow_of_angles(self):
        return sp.csr_array(-sp.diags_array(self.susceptance) @ self.inflow.T)

    @property
    def angle_limit(self):
        return np.where(np.arange(len(self.load)) == self.reference, 0.0, np.inf)

    def cost(self, output):
        return (self.linear + self.quadratic * output) @ output


def placed(rows, count):
    return sp.csr_array(
        (np.ones(len(rows)), (np.asarray(rows), np.arange(len(rows)))), shape=(count, len(rows))
    )


def constant(matrix):
    """CasADi aborts on a sparse matrix whose rows are not sorted."""
    return ca.DM(sp.csc_matrix(matrix).sorted_indices())


def random_grid(buses, seed=0, *, tied=False, stiff=False):
    """A planar grid with two plants a bus. `stiff` spreads the susceptances as real grids do."""
    random = np.random.default_rng(seed)
    tail, head, _ = _graph(buses, random)
    spread = 10 ** random.uniform(-1, 3, len(tail)) if stiff else 1.0
    grid = Grid(
        load=random.uniform(50, 250, buses),
        reference=0,
        tail=tail,
        head=head,
        susceptance=random.uniform(500, 2000, len(tail)) * spread,
        limit=random.uniform(100, 400, len(tail)),
        bus=random.integers(0, buses, 2 * buses),
        least=np.zeros(2 * buses),
        most=random.uniform(50, 250, 2 * buses),
        linear=random.uniform(10, 90, 2 * buses),
        quadratic=np.zeros(2 * buses),
    )
    if not tied:
        return grid
    rounded = {name: 50 * np.round(getattr(grid, name) / 50) for name in ("load", "limit", "most")}
    return replace(grid, linear=random.choice([0.0, 12, 25, 40, 80], 2 * buses), **rounded)


def with_shedding(grid):
    """Add a plant at each bus that stands for unserved load, so that an equilibrium exists."""
    nothing = np.zeros(len(grid.load))
    return replace(
        grid,
        bus=np.append(grid.bus, np.arange(len(grid.load))),
        least=np.append(grid.least, nothing),
        most=np.append(grid.most, grid.load),
        linear=np.append(grid.linear, nothing + LOST_LOAD),
        quadratic=np.append(grid.quadratic, nothing),
    )


def _symbols(grid):
    sizes = {
        "output": len(grid.bus),
        "flow": len(grid.tail),
        "angle": len(grid.load),
        "price": len(grid.load),
    }
    return [ca.MX.sym(name, size) for name, size in sizes.items()]


def nodal_mcp(grid):
    """The variables are outputs, flows, angles, prices and the rents of the lines. "growth" scales load."""
    output, flow, angle, price = _symbols(grid)
    rent, growth = ca.MX.sym("rent", len(grid.tail)), ca.MX.sym("growth")
    supply, inflow, flow_of_angles = map(constant, (grid.supply, grid.inflow, grid.flow_of_angles))
    F = ca.vertcat(
        grid.linear + 2 * grid.quadratic * output - supply.T @ price,
        rent - inflow.T @ price,
        -flow_of_angles.T @ rent,
        supply @ output + inflow @ flow - growth * grid.load,
        flow_of_angles @ angle - flow,
    )
    free = np.full(len(grid.load) + len(grid.tail), np.inf)
    model = MCP(
        ca.vertcat(output, flow, angle, price, rent),
        F,
        lower=np.concatenate([grid.least, -grid.limit, -grid.angle_limit, -free]),
        upper=np.concatenate([grid.most, grid.limit, grid.angle_limit, free]),
    )
    model.add_parameter(growth, 1.0)
    return model


def nodal_game(grid, shared=False):
    """Prices are an auctioneer's, or the multipliers of a `shared` row. The variables begin as in the MCP."""
    output, flow, angle, price = _symbols(grid)
    growth, game = ca.MX.sym("growth"), Game()
    supply, inflow = constant(grid.supply), constant(grid.inflow)
    earned = 0 * price if shared else price
    game.add_parameter(growth, 1.0)
    margin = supply.T @ earned - grid.linear - grid.quadratic * output
    game.add_players("plant", output, maximize=margin * output, lower=grid.least, upper=grid.most)
    reach = np.append(grid.limit, grid.angle_limit)
    game.add_player(
        "operator",
        ca.vertcat(flow, angle),
        maximize=ca.dot(earned, inflow @ flow),
        subject_to={"line": flow == constant(grid.flow_of_angles) @ angle},
        lower=-reach,
        upper=reach,
    )
    surplus = supply @ output + inflow @ flow - growth * grid.load
    if shared:
        game.add_shared(surplus == 0, name="balance")
    else:
        game.add_players("market", price, minimize=price * surplus)
    return game


def dispatch_program(grid):
    """Return A, b and the bounds of A (output, flow, angle) = b."""
    rows = sp.block_array(
        [[grid.supply, grid.inflow, None], [None, -sp.eye_array(len(grid.tail)), grid.flow_of_angles]],
        format="csr",
    )
    lower = np.concatenate([grid.least, -grid.limit, -grid.angle_limit])
    upper = np.concatenate([grid.most, grid.limit, grid.angle_limit])
    return rows, np.append(grid.load, np.zeros(len(grid.tail))), lower, upper


def violation(program, x):
    """The largest violation of a program's rows or bounds by the leading entries of x."""
    rows, right, lower, upper = program
    x = x[: len(lower)]
    return max(np.abs(rows @ x - right).max(), (lower - x).max(), (x - upper).max())


def least_cost(program, costs):
    """The optimum by HiGHS, or None if there is none."""
    rows, right, lower, upper = program
    costs = np.pad(costs, (0, len(lower) - len(costs)))
    return linprog(costs, A_eq=rows, b_eq=right, bounds=np.column_stack([lower, upper])).fun


class DayAhead:
    """24 cyclic hours with ramps and batteries. Each block of variables is ordered by unit, then hour."""

    HOURS = 24

    def __init__(self, buses, seed=0):
        random, hours = np.random.default_rng(seed + 1), self.HOURS
        grid = self.grid = random_grid(buses, seed)
        profile = 0.8 + 0.2 * np.sin(2 * np.pi * (np.arange(hours) - 12) / 24)
        self.load = (np.outer(grid.load, profile) * random.uniform(0.95, 1.05, (buses, hours))).ravel()
        self.ramp = np.repeat(random.uniform(0.1, 0.5, len(grid.bus)) * grid.most, hours)
        sites = random.choice(buses, buses // 10, replace=False)

        def hourly(matrix):
            return sp.kron(matrix, sp.eye_array(hours), format="csr")

        def changes(units):
            step = sp.eye_array(hours) - sp.eye_array(hours, k=-1) - sp.eye_array(hours, k=hours - 1)
            return sp.kron(sp.eye_array(units), step, format="csr")

        self.supply, self.inflow = hourly(grid.supply), hourly(grid.inflow)
        self.flow_of_angles, self.stored = hourly(grid.flow_of_angles), hourly(placed(sites, buses))
        self.output_changes, self.energy_changes = changes(len(grid.bus)), changes(len(sites))
        self.costs = np.append(np.repeat(grid.linear, hours), np.full(len(self.load), LOST_LOAD))
        battery = np.tile(np.repeat([100.0, 100.0, 400.0], hours), len(sites))
        network = np.repeat(np.append(grid.limit, grid.angle_limit), hours)
        self.upper = np.concatenate([np.repeat(grid.most, hours), self.load, network, battery])
        self.lower = np.concatenate([0 * self.costs, -network, 0 * battery])
        self._parts = [
            sp.kron(sp.eye_array(len(sites)), sp.eye_array(hours, 3 * hours, k=k * hours)) for k in range(3)
        ]

    def _rows(self):
        """The balances, the lines' law and the batteries' law, all of them equalities."""
        charge, discharge, energy = self._parts
        law = self.energy_changes @ energy - EFFICIENCY * charge + discharge / EFFICIENCY
        shed, flow = sp.eye_array(len(self.load)), sp.eye_array(self.inflow.shape[1])
        return [
            [self.supply, shed, self.inflow, None, self.stored @ (discharge - charge)],
            [None, None, -flow, self.flow_of_angles, None],
            [None, None, None, None, law],
        ]

    def game(self, shared=True):
        hours, game = self.HOURS, Game()
        matrix = sp.block_array(self._rows(), format="csr")
        x = ca.SX.sym("x", len(self.lower))
        rows, buses, lines = constant(matrix) @ x, len(self.load), self.inflow.shape[1]
        price = ca.SX.sym("price", buses)
        net_costs = ca.DM(np.pad(self.costs, (0, x.numel() - len(self.costs)))) * x
        if not shared:
            net_costs -= (constant(matrix[:buses]).T @ price) * x

        def by_unit(column, width=hours):
            return ca.reshape(column, width, -1).T

        def add(name, first, last, width, **more):
            own = slice(first, last)
            game.add_players(
                name,
                by_unit(x[own], width),
                minimize=ca.sum2(by_unit(net_costs[own], width)),
                lower=self.lower[own].reshape(-1, width),
                upper=self.upper[own].reshape(-1, width),
                **more,
            )

        plants = len(self.ramp)
        change, ramp = by_unit(constant(self.output_changes) @ x[:plants]), self.ramp.reshape(-1, hours)
        add("plant", 0, plants, hours, subject_to={"up": change <= ramp, "down": -change <= ramp})
        add("load", plants, plants + buses, hours)
        network, batteries = plants + buses, plants + 2 * buses + lines
        law = {"line": rows[buses : buses + lines].T == 0}
        add("operator", network, batteries, lines + buses, subject_to=law)
        law = {"storage": by_unit(rows[buses + lines :]) == 0}
        add("battery", batteries, x.numel(), 3 * hours, subject_to=law)
        if shared:
            game.add_shared(rows[:buses] == self.load, name="balance")
        else:
            game.add_players("market", price, minimize=price * (rows[:buses] - self.load))
        return game

    def linear_program(self):
        """The arguments of `linprog`."""
        rows = sp.block_array(self._rows(), format="csr")
        changes = sp.hstack(
            [self.output_changes, sp.csr_array((len(self.ramp), rows.shape[1] - len(self.ramp)))]
        )
        return {
            "c": np.pad(self.costs, (0, rows.shape[1] - len(self.costs))),
            "A_ub": sp.vstack([changes, -changes]),
            "b_ub": np.tile(self.ramp, 2),
            "A_eq": rows,
            "b_eq": np.pad(self.load, (0, rows.shape[0] - len(self.load))),
            "bounds": np.column_stack([self.lower, self.upper]),
        }

    def error(self, x, least):
        """The larger of the violation in MW and the relative excess over the `least` cost."""
        program, x = self.linear_program(), x[: len(self.lower)]
        equalities = program["A_eq"], program["b_eq"], self.lower, self.upper
        ramps = (program["A_ub"] @ x - program["b_ub"]).max()
        return max(violation(equalities, x), ramps, abs(program["c"] @ x / least - 1))
