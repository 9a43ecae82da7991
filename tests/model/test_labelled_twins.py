"""Labelled arrays at numbers give what xarray and pandas give, or refuse."""

import pickle

import casadi as ca
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

from gnep_toolkit import MCP, Game, ModelError, indexed
from gnep_toolkit.model.labelled import read_entries

INDEXES = [
    pd.Index(["c", "a", "b"], name="firm"),
    pd.RangeIndex(4, name="hour"),
    pd.date_range("2025-01-01", periods=6, freq="12h", name="time"),
    pd.period_range("2024-11", periods=4, freq="M", name="month"),
    pd.Index([0.5, 2.5, 1.5], name="level"),
    pd.CategoricalIndex(["low", "high"], name="band"),
]


def at_numbers(array, values):
    """Return a Series, or a number. `values` gives those of each symbol by name."""
    entries = read_entries(array)
    symbols = [source.symbol for source in entries.sources.values()]
    function = ca.Function("at", symbols, [entries.column])
    found = function.call([np.ravel(values[symbol.name()]) for symbol in symbols])[0].full().ravel()
    return pd.Series(found, entries.grid.index()) if array.dims else found[0]


def random_step(random, twin):
    """Return one operation as functions of ours and of xarray's, which are mostly the same."""
    dim = twin.dims[random.integers(twin.ndim)]
    labels, axis, k = twin.indexes[dim], int(random.integers(twin.ndim)), int(random.integers(-2, 3))
    data = pd.Series(random.uniform(1, 2, len(labels)), labels).sample(frac=1, random_state=random)
    theirs = xr.DataArray(data.reindex(labels))
    mask, their_mask = data >= data.median(), theirs >= data.median()
    some = list(labels[random.permutation(len(labels))[:2]])
    same = [
        lambda a: a.sum(dim),
        lambda a: a.mean(dim),
        lambda a: a.prod(dim),
        lambda a: a.cumsum(dim),
        lambda a: a.diff(dim),
        lambda a: a.roll({dim: k}),
        lambda a: a.shift({dim: k}, fill_value=3),
        lambda a: a.rename({dim: f"{dim}2"}),
        lambda a: a.sel({dim: some}),
        lambda a: a.sel({dim: some[0]}),
        lambda a: a.sel({dim: {"time": "2025-01-02", "month": "2025"}.get(dim, some[0])}),
        lambda a: a - a.mean(dim) / 2,
        lambda a: np.tanh(a) * abs(a),
        lambda a: np.clip(a, 0.5, 1.5),
        lambda a: np.sum(a, axis=axis),
        lambda a: np.mean(a, axis=axis),
        lambda a: np.prod(a, axis=axis),
        lambda a: np.cumsum(a, axis=axis),
    ]
    steps = [(step, step) for step in same] + [
        (lambda a: data * a, lambda a: a * theirs),
        (lambda a: a @ data, lambda a: a @ theirs),
        (lambda a: np.dot(data, a), lambda a: a @ theirs),
        (lambda a: a.where(mask, data), lambda a: a.where(their_mask, theirs)),
        (lambda a: np.where(mask, 2, a), lambda a: a.where(~their_mask, 2)),
        (lambda a: a.sel({dim: mask}), lambda a: a.sel({dim: their_mask})),
        (lambda a: np.linalg.norm(a, axis=axis), lambda a: a.reduce(np.linalg.norm, a.dims[axis])),
        (lambda a: np.linalg.norm(a, 1, axis), lambda a: abs(a).sum(a.dims[axis])),
        (lambda a: np.average(a, weights=data), lambda a: a.weighted(theirs).mean()),
    ]
    return steps[random.integers(len(steps))]


def test_random_chains_equal_xarrays():
    compared = 0
    for seed in range(150):
        random = np.random.default_rng(seed)
        indexes = [INDEXES[k] for k in random.permutation(len(INDEXES))[: random.integers(1, 4)]]
        values = random.uniform(0.5, 2, [len(index) for index in indexes])
        ours, twin = indexed("x", *indexes), xr.DataArray(values, indexes)
        for _ in range(4):
            if not twin.ndim:
                break
            own, theirs = random_step(random, twin)
            try:
                ours = own(ours)
            except ModelError:
                break
            twin, found = theirs(twin), at_numbers(ours, {"x": values})
            assert ours.dims == twin.dims, seed
            assert all(list(ours.coords[dim]) == list(twin.indexes[dim]) for dim in twin.dims), seed
            assert_allclose(np.ravel(found), twin.values.ravel(), rtol=1e-10, atol=1e-12, err_msg=str(seed))
            compared += 1
    assert compared > 400


y, ONES = indexed("y", INDEXES[1]), pd.Series(1.0, INDEXES[1])


@pytest.mark.parametrize(
    ("row", "answer"),
    [
        (np.linalg.norm(y) <= 1, [0.6, 0.8, 0, 0]),
        (np.dot(y, y) <= 1, [0.6, 0.8, 0, 0]),
        (np.sum(y) <= 3, [2, 3, -1, -1]),
        (np.average(y) <= 0.75, [2, 3, -1, -1]),
        (y @ ONES <= 3, [2, 3, -1, -1]),
        (np.cumsum(y) <= 5, [2, 3, 0, 0]),
    ],
)
def test_numpy_states_the_model_that_was_meant(row, answer):
    game = Game()
    game.add_player("p", y, minimize=((y - ONES * [3, 4, 0, 0]) ** 2).sum(), subject_to=row)
    assert_allclose(game.solve().x, answer, atol=1e-9)


@pytest.mark.parametrize(
    "use",
    [
        *(np.max, np.std, np.median, np.sort, np.asarray, np.flip, np.nansum, np.trapezoid, bool),
        lambda a: np.concatenate([a, a]),
        lambda a: np.sum([a, a]),
        lambda a: np.sum(a, keepdims=True),
        lambda a: np.sum(a, axis=1),
        lambda a: np.diff(a, 2),
        lambda a: np.linalg.norm(a, np.inf),
        lambda a: np.where(a >= 1, a, 0),
        lambda a: a.shift(1),
        lambda a: a.sel(hour=[True, False, True, True]),
        lambda a: a - np.timedelta64(1, "h"),
        lambda _: indexed("none", pd.Index([], name="store")),
    ],
)
def test_the_rest_is_refused(use):
    with pytest.raises(ModelError):
        use(y)


def test_intervals_that_overlap_are_labels():
    index = pd.IntervalIndex.from_tuples([(0, 2), (1, 3), (2, 4)], name="window")
    x = indexed("x", index)
    assert_allclose(MCP(x, x - pd.Series([1, 2, 3], index)[::-1]).solve().x, [1, 2, 3])


def test_a_parameter_bounds_a_table():
    output, capacity = indexed("output", *INDEXES[:2]), indexed("capacity", INDEXES[0])
    game = Game()
    game.add_parameter(capacity, pd.Series([3, 4, 5], INDEXES[0]))
    game.add_players("firm", output, by="firm", maximize=output, lower=0, upper=capacity)
    assert_allclose(game.solve()[output], np.repeat([3, 4, 5], 4))


def test_weights_by_label():
    firms = pd.Index(["u", "v"], name="firm")
    q, game = indexed("q", firms), Game()
    game.add_players("f", q, minimize=(q - 2) ** 2)
    game.add_shared(q.sum() <= 1, weights={"f": pd.Series([2.0, 1.0], firms)[::-1]})
    assert_allclose(game.solve().x, [1, 0], atol=1e-9)


def test_a_fixed_variable_drops_its_row():
    p = indexed("p", INDEXES[0])
    F = p - p.sel(firm="a") * pd.Series([2, 7, 3], INDEXES[0])
    for fixed in ({p.sel(firm="a"): 1}, {"p[a]": 1}):
        assert_allclose(MCP(p, F, fixed=fixed).solve().x, [2, 1, 3])


# Sparse sets

ROUTES = pd.DataFrame(
    {"plant": list("aabb"), "town": list("mnno"), "cost": [1.0, 3, 2, 4]},
).set_index(["plant", "town"])
TOWNS, PLANTS = pd.Index(list("omnp"), name="town"), pd.Index(list("ab"), name="plant")


def test_a_sparse_set_follows_pandas():
    x, price, z = indexed("x", ROUTES.index), indexed("price", TOWNS), indexed("z", ROUTES.index, INDEXES[1])
    own, prices = ROUTES.cost * 10, pd.Series([5.0, 6, 7, 8], TOWNS)
    values = {"x": own, "price": prices, "z": np.outer(own, np.arange(4))}
    by_town, firms = own.groupby("town"), pd.Index(["f"], name="firm")
    cases = [
        (x - ROUTES.cost[::-1].swaplevel(), own - ROUTES.cost),
        (price * x, own * [6, 7, 7, 5]),
        (x.sum("plant"), by_town.sum()),
        (x.mean("plant"), by_town.mean()),
        (x.prod("plant"), by_town.prod()),
        (2 * x.sum("plant") - price, 2 * by_town.sum().reindex(TOWNS, fill_value=0) - prices),
        (x.sel(plant="a") + x.sel(plant="b"), by_town.sum()),
        (x.sel(town=["n", "o"]), own.iloc[1:]),
        (x.rename(town="city").sum("city"), own.groupby("plant").sum()),
        (x.where(prices > 6), own * [0, 1, 1, 0]),
        (x.sum_by(pd.Series("f", PLANTS), firms).sum("firm"), by_town.sum()),
        (z.sum(["hour", "town"]), 6 * own.groupby("plant").sum()),
        (z.sel(hour=2), 2 * own),
    ]
    for array, expected in cases:
        pd.testing.assert_series_equal(at_numbers(array, values), expected, check_names=False)


@pytest.mark.parametrize(
    "use",
    [
        lambda x: (x.sum("plant") + 1) * indexed("price", TOWNS),  # it would be 1 at the town without routes
        lambda x: indexed("dense", PLANTS, TOWNS) * ROUTES.cost,
        lambda x: x * ROUTES.cost[1:],
        lambda x: x * pd.Series(1, TOWNS[1:]),
        lambda x: x.shift(town=1),
        lambda x: x * x.rename(plant="depot"),
    ],
)
def test_what_a_sparse_set_leaves_open_is_refused(use):
    with pytest.raises(ModelError):
        use(indexed("x", ROUTES.index))


def test_a_market_on_a_sparse_set():
    x, price, game = indexed("x", ROUTES.index), indexed("price", TOWNS), Game()
    profit = (price - ROUTES.cost) * x
    game.add_players("plant", x, by="plant", maximize=profit, lower=0, subject_to=x.sum("town") <= 50)
    game.add_market("goods", price, x.sum("plant") >= 10 - price)
    for solution in (game.solve(), pickle.loads(pickle.dumps(game.solve()))):
        assert solution["price"].to_dict() == pytest.approx({"o": 4, "m": 1, "n": 2, "p": 10})
        assert solution["x"].to_dict() == pytest.approx(dict(zip(ROUTES.index, [9, 0, 8, 6])))
        assert solution.to_pandas().loc["x[b, n]", "town"] == "n"


def test_a_sparse_set_costs_what_its_members_cost():
    count = 100_000
    index = pd.MultiIndex.from_arrays([np.arange(count), np.arange(count)[::-1]], names=["i", "j"])
    x = indexed("x", index)
    assert (x * pd.Series(1.0, index)).sum("i").shape == (count,)
