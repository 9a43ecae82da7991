"""Tables as pandas, GMNS and AequilibraE give them."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from gnep_toolkit import ModelError, ModelWarning
from gnep_toolkit.traffic import Network, assign
from gnep_toolkit.traffic._csv import read_csv

TRIANGLE = {"tail": [1, 2, 3, 2, 3, 1], "head": [2, 3, 1, 1, 2, 3], "free_flow_time": 1, "b": 0}
TRIPS = pd.DataFrame({"origin": [1, 2], "destination": [2, 3], "demand": [10, 20]})
PIVOT = TRIPS.pivot(index="origin", columns="destination", values="demand").fillna(0)
MATRIX = np.array([[0, 10, 0], [0, 0, 20], [0, 0, 0]])
FOUR = pd.DataFrame({"origin": [1], "destination": [2], "demand": [4]})


@pytest.mark.parametrize(
    "demand",
    [
        PIVOT,
        PIVOT.iloc[::-1],
        PIVOT.rename(columns=str),
        TRIPS.pivot(index="origin", columns="destination").fillna(0),
        PIVOT.stack().to_xarray(),
        TRIPS,
        TRIPS.set_index(["origin", "destination"]).demand,
        pd.DataFrame(MATRIX),
        pd.DataFrame(MATRIX, columns=["1", "2", "3"]),
    ],
)
def test_demand_is_read_by_its_labels(demand):
    assert_allclose(assign(Network(**TRIANGLE, demand=demand)).flows, [10, 20, 0, 0, 0, 0])


def test_a_matrix_goes_with_a_table_of_links_and_with_a_node_0():
    assert_allclose(Network.from_frames(pd.DataFrame(TRIANGLE), PIVOT).trips, [10, 20])
    network = Network([0, 1], [1, 2], 1, pd.DataFrame(MATRIX))
    assert network.origins.tolist() == [0, 1]


@pytest.fixture(params=["frames", "files"])
def read(request, tmp_path):
    def from_files(links, demand):
        links.to_csv(tmp_path / "links.csv", index=False)
        demand.to_csv(tmp_path / "demand.csv", index=False)
        return read_csv(tmp_path / "links.csv", tmp_path / "demand.csv", None)

    reader = from_files if request.param == "files" else Network.from_frames
    return lambda links, demand=FOUR: reader(pd.DataFrame(links), demand)


ROADS = {"tail": [1, 1], "head": [2, 2], "free_flow_time": [1, 2]}
LINEAR = {"alpha": 1, "beta": 1}
GMNS = {"from_node_id": [1, 1], "to_node_id": [2, 2]}


@pytest.mark.parametrize(
    "links",
    [
        ROADS | LINEAR | {"capacity": 1},
        GMNS
        | LINEAR
        | {"length": [30, 100], "free_speed": [30, 50], "lanes": [2, 4], "capacity": [0.5, 0.25]},
        GMNS
        | {"VDF_fftt1": [1, 2], "VDF_cap1": 1, "VDF_alpha1": 1, "VDF_beta1": 1, "capacity": 9, "lanes": 3},
        {"a_node": [1, 2], "b_node": [2, 1], "direction": [1, -1], "lanes_ab": 2}
        | {"travel_time_ab": [1, None], "travel_time_ba": [None, 2], "capacity_ab": [1, None]}
        | {"capacity_ba": [None, 1], **LINEAR},
    ],
)
def test_the_usual_names(read, links):
    with warnings.catch_warnings():
        warnings.simplefilter("error", ModelWarning)
        assert_allclose(assign(read(links)).flows, [3, 1])


def test_a_two_way_row_gives_two_links(read):
    gmns = read(GMNS | LINEAR | {"free_flow_time": [1, 2], "capacity": 1, "directed": [False, True]})
    assert (gmns.tail.tolist(), gmns.free_flow_time.tolist()) == ([1, 1, 2], [1, 2, 1])
    sides = {"capacity_ab": 5, "capacity_ba": 7, "free_flow_time": 1, **LINEAR}
    both = read({"a_node": [2], "b_node": [1], "direction": 0} | sides)
    assert (both.tail.tolist(), both.capacity.tolist()) == ([2, 1], [5, 7])
    with pytest.raises(ModelError, match="direction other than"):
        read({"a_node": [2], "b_node": [1], "direction": 2} | sides)


@pytest.mark.parametrize(
    ("more", "words"),
    [
        ({"cap": 100, **LINEAR}, "capacity = 1.*not used: cap"),
        ({"capacity": 1}, "b = 0.15 and power = 4"),
        ({"capacity": 1, "lanes": 2, **LINEAR}, "Lanes and directions.*not used: lanes"),
    ],
)
def test_what_is_not_read_is_reported(read, more, words):
    with pytest.warns(ModelWarning, match=words):
        read(ROADS | more)


def test_zones_are_not_taken_for_nodes(read):
    with pytest.raises(ModelError, match="Zones are no nodes"):
        read(ROADS, pd.DataFrame({"o_zone_id": [1], "d_zone_id": [2], "volume": [4]}))


def test_a_heading_may_stand_above_foreign_titles(tmp_path):
    links = pd.DataFrame(GMNS | LINEAR | {"free_flow_time": [1, 2], "capacity": 1})
    text = links.rename(columns={"free_flow_time": "VDF_fftt1"}).to_csv(index=False)
    (tmp_path / "links.csv").write_text(f"Links of the county,,,\n{text}")
    FOUR.to_csv(tmp_path / "demand.csv", index=False)
    assert_allclose(assign(read_csv(tmp_path / "links.csv", tmp_path / "demand.csv", None)).flows, [3, 1])
