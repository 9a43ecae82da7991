"""Other people's files and tables, and changes to a network."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.sparse import coo_array
from scipy.sparse.csgraph import dijkstra

from gnep_toolkit import ModelError
from gnep_toolkit.cli import main
from gnep_toolkit.traffic import Network, _paths, assign, read_tntp
from tests.support.roads import grid, judge

ROADS = ["1|2|1200|2|10|1|1|0|0|1", "1|2|1800|7|15|1|1|0|100|1"]
LINKS = "tail,head,free_flow_time,capacity,b,power\n1,2,10,1200,1,1\n1,2,15,1800,1.0,1\n"
DEMAND = "origin,destination,demand\n1,2,1000.5\n1,2,799.5\n"


def two_roads(folder, links=ROADS, tags="", nodes=2, gap="\t"):
    head = (
        f"<NUMBER OF ZONES> 2\n<NUMBER OF NODES> {nodes}\n<NUMBER OF LINKS> {len(links)}\n<END OF METADATA>\n"
    )
    (folder / "net.tntp").write_text(head + "".join(f"|{link}|;\n" for link in links).replace("|", gap))
    (folder / "trips.tntp").write_text(
        f"<NUMBER OF ZONES> 2\n{tags}\n<END OF METADATA>\nOrigin 1\n2 : 1800;\n"
    )
    return folder / "net.tntp", folder / "trips.tntp"


@pytest.mark.parametrize(
    ("change", "flows"),
    [
        ({"tags": "<DEMAND MULTIPLIER> 2\n<TOTAL OD FLOW> 1800"}, [2100, 1500]),
        ({"tags": "<TOLL FACTOR> 0.02"}, [1320, 480]),
        ({"tags": "<DISTANCE FACTOR> 1"}, [1500, 300]),
        ({"links": [*ROADS, "1|2|1000|1|inf|1|1|0|0|1"]}, [1200, 600, 0]),
        ({"links": [ROADS[0], "1|2|1800|7|15|1|1||100|1"], "tags": "<TOLL FACTOR> 0.02"}, [1320, 480]),
        ({"gap": "\t\t"}, [1200, 600]),
        (
            {
                "nodes": 4,
                "links": [
                    ROADS[0].replace("1|2|", "1|1001|", 1),
                    ROADS[1].replace("1|2|", "1|2005|", 1),
                    *(f"{node}|2|1|0|0|0|1|0|0|1" for node in (1001, 2005)),
                ],
            },
            [1200, 600, 1200, 600],
        ),
    ],
)
def test_tags_closed_links_and_sparse_numbers(tmp_path, change, flows):
    result = assign(read_tntp(*two_roads(tmp_path, **change)))
    assert_allclose(result.flows, flows)
    assert np.isfinite([result.objective, result.to_dict()["total_cost"]]).all()


@pytest.mark.parametrize("gap", ["\t", " "])
@pytest.mark.parametrize("row", [0, 1])
@pytest.mark.parametrize(
    ("column", "cell"), [(2, "1 200"), (2, "1\u202f200"), (3, ""), (5, ""), (8, "1 000")]
)
def test_no_cell_shifts_the_columns(tmp_path, gap, row, column, cell):
    links = [link.split("|") for link in ROADS]
    links[row][column] = cell
    with pytest.raises(ModelError, match=f"line {5 + row}"):
        read_tntp(*two_roads(tmp_path, list(map("|".join, links)), gap=gap))


def test_a_column_that_is_empty_throughout(tmp_path):
    with pytest.raises(ModelError, match="line 5: the length is empty"):
        read_tntp(*two_roads(tmp_path, ["1|2|1200||10|1|1|0|0|1"] * 2))


def frames():
    network = grid()
    names = ["tail", "head", "free_flow_time", "capacity", "b", "power"]
    demand = {"origin": network.origins, "destination": network.destinations, "demand": network.trips}
    return pd.DataFrame({name: getattr(network, name) for name in names}), pd.DataFrame(demand)


def test_tables_in_and_out():
    links, demand = frames()
    result = assign(
        Network.from_frames(links.rename(columns=str.title), demand.set_index(["origin", "destination"]))
    )
    table, skims = result.to_pandas(), result.skims()
    assert_allclose(table.flow_over_capacity, table.flow / links.capacity)
    table = table.groupby(["tail", "head"], as_index=False).min()
    graph = coo_array((table.cost, (table["tail"].astype(np.int32), table["head"].astype(np.int32))))
    assert_allclose(skims, dijkstra(graph.tocsr())[np.ix_(skims.index, skims.columns)])


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda links: links.rename(columns={"capacity": "capacty"}), "'capacty', but no column 'capacity'"),
        (lambda links: links.drop(columns="head"), "lacks the column 'head'"),
        (lambda links: links.assign(b=links.b.mask(links.index == 3)), "no b in row 3"),
        (lambda links: links.assign(b=-1).iloc[2:], "Link 2: the B is negative"),
    ],
)
def test_faulty_tables(spoil, words):
    links, demand = frames()
    with pytest.raises(ModelError, match=words):
        Network.from_frames(spoil(links), demand)


@pytest.mark.parametrize(
    "change",
    [
        lambda links, demand, _: (links[::-1], demand.assign(demand=1.02 * demand.demand)),
        lambda links, demand, busiest: (links.drop(busiest), demand),
        lambda links, demand, busiest: (
            links.assign(free_flow_time=links.free_flow_time.mask(links.index == busiest, np.inf)),
            demand,
        ),
        lambda links, demand, _: (
            pd.concat([links, links[:3]]),
            demand[::2].rename(columns={"origin": "destination", "destination": "origin"}),
        ),
    ],
    ids=["more demand", "removed", "closed", "other pairs"],
)
def test_a_warm_start_reaches_the_same_equilibrium(change):
    before = assign(Network.from_frames(*frames()))
    network = Network.from_frames(*change(*frames(), before.flows.argmax()))
    assert assign(network, start=before, gap=1e-12).objective == pytest.approx(
        assign(network, gap=1e-12).objective, rel=1e-11
    )
    assert len(assign(before.network, start=before).history) == 1


def test_a_warm_start_drops_paths_through_new_zones():
    roads = {
        "tail": [1, 2, 1],
        "head": [2, 3, 3],
        "free_flow_time": [1, 1, 9],
        "demand": {(1, 3): 1, (1, 2): 1},
    }
    assert_allclose(
        assign(Network(**roads, first_thru_node=3), start=assign(Network(**roads))).flows, [1, 0, 1]
    )


def test_unreachable_demand_may_be_left_out():
    network = Network([1, 2], [2, 3], [1, np.inf], {(1, 2): 5, (1, 3): 7})
    with pytest.raises(ModelError, match="from 1 to 3"):
        assign(network)
    result = assign(network, skip_unreachable=True)
    assert result.success and result.unreachable == {(1, 3): 7} and "7 trips, from 1 to 3" in result.message
    assert list(result.flows) == [5, 0] and result.skims().loc[1, 3] == np.inf


def test_threads_change_no_flow(monkeypatch):
    results = []
    for least in (0, np.inf):
        monkeypatch.setattr(_paths, "_THREADED_FROM", least)
        results.append(assign(grid(), gap=1e-3).flows)
    assert np.array_equal(*results) and judge(grid(), results[0])[0] <= 1e-3


def run_csv(folder, links, demand, encoding="utf-8"):
    for name, text in (("links", links), ("demand", demand)):
        (folder / f"{name}.csv").write_bytes(text.encode(encoding))
    return main(["traffic", f"{folder}/links.csv", f"{folder}/demand.csv", "--skims", f"{folder}/skims.csv"])


@pytest.mark.parametrize(
    ("save", "encoding"),
    [
        (str, "utf-8-sig"),
        (lambda text: text.replace(",", ";").replace(".", ",").replace("\n", ";;\r\n") + ";;;\r\n", "cp1252"),
        (lambda text: text.replace(",", "\t").upper(), "utf-16"),
        (lambda text: "Demand and links,,\n\n" + text, "utf-8"),
        (lambda text: "sep=|\n" + text.replace(",", "|"), "utf-8"),
    ],
)
def test_csv_as_spreadsheets_save_it(tmp_path, save, encoding):
    assert run_csv(tmp_path, save(LINKS), save(DEMAND), encoding) == 0
    assert_allclose(pd.read_csv(tmp_path / "skims.csv", index_col="origin"), [[0, 20], [np.inf, 0]])


@pytest.mark.parametrize(
    "links",
    [
        *(LINKS.replace("1200", cell) for cell in ("", "1 200", "1,200", '"1,200"', "-1")),
        LINKS.replace("1.0", "1").replace(",", ";").replace("1200", "1.200"),
    ],
)
def test_a_doubtful_cell_is_refused_with_its_line(tmp_path, links, capsys):
    assert run_csv(tmp_path, links, DEMAND) == 2 and "links.csv, line 2" in capsys.readouterr().err
