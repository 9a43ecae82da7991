"""Labelled arrays, judged by xarray and by closed forms."""

import io
import json
import pickle

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from pandas.testing import assert_series_equal

from gnep_toolkit import MCP, VI, Game, ModelError, indexed

BUSES, HOURS = pd.Index(["north", "south", "east"], name="bus"), pd.RangeIndex(4, name="hour")
PLANTS = pd.DataFrame(
    {"bus": ["south", "north", "south"], "cost": [50.0, 20, 90], "firm": ["b", "a", "b"]},
    pd.Index(["gas", "hydro", "oil"], name="plant"),
)
TABLE = pd.DataFrame(np.random.default_rng(0).uniform(1, 2, (3, 4)), BUSES, HOURS)
SHUFFLED = TABLE.iloc[[2, 0, 1], [3, 1, 0, 2]]


def market(hours=HOURS, plants=PLANTS):
    """Each plant supplies price - cost, and the load is the parameter."""
    output, price, load = (
        indexed("output", plants.index, hours),
        indexed("price", hours),
        indexed("load", hours),
    )
    game = Game()
    game.add_parameter(load, pd.Series(300.0 + 3 * np.arange(len(hours)), hours))
    game.add_players(
        "plant", output, by="plant", maximize=(price - plants.cost - output / 2) * output, lower=0
    )
    game.add_market("energy", price, output.sum("plant") >= load)
    return game, output, price, load


@pytest.fixture(scope="module")
def at_table():
    x = indexed("x", BUSES, HOURS)
    return x, MCP(x, x - SHUFFLED.T).solve()


@pytest.mark.parametrize(
    "formula",
    [
        lambda x: x.sum("hour") * x / np.exp(x.mean("bus")),
        lambda x: x.roll(hour=1) - 2 ** x.shift(hour=-2, fill_value=3).roll(bus=2),
        lambda x: x.sel(bus="east") - x.sel(hour=2) ** 2,
        lambda x: np.maximum(x.sel(bus=["east", "north"]), 1.5).shift(bus=1, fill_value=0),
        lambda x: x.sel(hour=slice(1, 2)) * xr.DataArray(TABLE.sum(axis=1)),
    ],
)
def test_operations_mean_what_they_do_in_xarray(formula, at_table):
    x, solution = at_table
    found = solution[formula(x)]
    expected = formula(xr.DataArray(TABLE)).transpose(*found.index.names).to_series()
    assert_series_equal(found, expected, check_names=False, check_index_type=False)


def test_lookups_and_sums_by_a_mapping(at_table):
    x, solution = at_table
    by_plant = x.sel(bus=PLANTS.bus)
    assert_allclose(solution[by_plant].unstack().loc[PLANTS.index], TABLE.loc[PLANTS.bus])
    totals = solution[by_plant.sum_by(PLANTS.bus[::-1], BUSES)].unstack().loc[BUSES]
    assert_allclose(totals, TABLE.mul([1, 2, 0], axis=0))


def test_data_align_on_either_side_and_keep_the_order_of_the_symbols(at_table):
    x, solution = at_table
    for product in (SHUFFLED * x, x * SHUFFLED, SHUFFLED.stack() * x):
        assert_allclose(solution[product.roll(hour=1)], np.roll(TABLE**2, 1, axis=1).ravel())


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (TABLE.drop("south"), "south"),
        (pd.concat([TABLE, TABLE.rename({"east": "west"}).loc[["west"]]]), "west"),
        (TABLE.iloc[[0, 1, 2, 1]], "'south' twice"),
        (TABLE.mask(TABLE.eq(TABLE.loc["east", 2])), r"NaN at \[east, 2\]"),
        (TABLE.rename_axis(None), "unnamed index"),
        (TABLE.stack().drop(("north", 3)), r"north, 3"),
        (TABLE.values, "by position"),
    ],
)
def test_misaligned_data_name_the_label(data, words):
    with pytest.raises(ModelError, match=words):
        indexed("x", BUSES, HOURS) + data


def test_a_vi_pairs_by_label():
    x = indexed("x", BUSES)
    solution = VI(x, (x - TABLE[0]).sel(bus=list(BUSES[::-1])), subject_to={"sum": x.sum() <= 3}).solve()
    assert_allclose(solution[x], TABLE[0] - (TABLE[0].sum() - 3) / 3)


def test_an_owner_chooses_all_its_entries_together():
    q, game = indexed("q", PLANTS.index), Game()
    profit = (400 - q.sum() - PLANTS.cost) * q
    game.add_players("firm", q, by=PLANTS.firm, maximize=profit, lower=0)
    solution = game.solve()
    assert solution[q].to_dict() == pytest.approx({"gas": 320 / 3, "hydro": 410 / 3, "oil": 0})
    assert solution.objective("firm").to_dict() == pytest.approx({"a": (410 / 3) ** 2, "b": (320 / 3) ** 2})
    assert solution.to_pandas().loc["q[oil]", "player"] == "firm[b]"


def test_results_sensitivities_and_sweeps_are_labelled():
    game, output, price, load = market()
    solution = game.solve({output: PLANTS.cost})
    assert_series_equal(solution[price], pd.Series(460 / 3 + np.arange(4), HOURS), check_names=False)
    assert solution.multiplier("output.lower").index.names == ["plant", "hour"]
    assert_allclose(solution.sensitivity(load, of=price), np.eye(4) / 3, atol=1e-9)
    again = game.solve(solution, parameters={load: pd.Series([3.0, 6, 9, 12], HOURS[::-1])})
    assert_allclose(again[price], [32, 29, 26, 23])
    swept = game.sweep({load: [3, 6]}).values(price)
    assert list(swept.columns) == list(HOURS)
    assert_allclose(swept, [[23] * 4, [26] * 4])


@pytest.mark.parametrize(
    "labels",
    [
        pd.date_range("2030-01-01", periods=3, freq="h"),
        pd.Index([("a", 1), ("a", 2), ("b", 1)], tupleize_cols=False),
        pd.Index(["=1+1", "<b>$x^$</b>", 'a, "b"]\n\x1b[2J']),
    ],
    ids=["dates", "tuples", "hostile"],
)
def test_labels_stay_text(labels):
    game, _, price, _ = market(labels.rename("hour"))
    solution = pickle.loads(pickle.dumps(game.solve()))
    assert list(solution[price].index) == list(labels)
    assert "\x1b" not in str(solution) and "<b>" not in solution._repr_html_()
    names = list(solution.to_pandas().index)
    assert list(json.loads(json.dumps(solution.to_dict()))["variables"]) == names
    assert list(pd.read_csv(io.StringIO(solution.to_pandas().to_csv())).variable) == names
    solution.plot(price).figure.canvas.draw()


def test_plots_are_lines_against_time_or_bars():
    game, output, _, _ = market(pd.RangeIndex(24, name="hour"))
    solution = game.solve()
    assert len(solution.plot(output).lines) == len(PLANTS)
    assert len(solution.plot(output.sum("hour")).patches) == len(PLANTS)
