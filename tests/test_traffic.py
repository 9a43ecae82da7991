import gzip
import json
from contextlib import suppress

import casadi as ca
import matplotlib.pyplot as plt
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from gnep_toolkit import MCP, ConvergenceWarning, ModelError
from gnep_toolkit.cli import main
from gnep_toolkit.nonmonotone import CHAPTER_5_RULES, RelativeReference
from gnep_toolkit.traffic import Network, assign, read_tntp
from gnep_toolkit.traffic._assignment import _read_rule
from gnep_toolkit.traffic._equilibration import allowance
from tests.conftest import ROOT
from tests.support.roads import grid, judge

NET, TRIPS = ((ROOT / f"examples/town_{kind}.tntp").read_text() for kind in ("net", "trips"))


def write(folder, net=NET, trips=TRIPS, encode=str.encode):
    (folder / "net.tntp").write_bytes(encode(net))
    (folder / "trips.tntp").write_bytes(encode(trips))
    return str(folder / "net.tntp"), str(folder / "trips.tntp")


@pytest.mark.parametrize(
    "options", [{}, *({"rule": rule} for rule in CHAPTER_5_RULES), {"rule": "onm", "gamma": 1e-2}]
)
@pytest.mark.parametrize("side", [6, 9])
def test_equilibrium_by_an_independent_gap(options, side):
    network = grid(side)
    result = assign(network, gap=1e-10, **options)
    gap, imbalance = judge(network, result.flows)
    assert abs(gap) <= 1e-10 and imbalance <= 1e-13 and result.gap == pytest.approx(gap, abs=1e-13)
    paths = result.paths(network.origins[5], network.destinations[5])
    assert sum(path.flow for path in paths) == pytest.approx(network.trips[5])
    assert paths[0].nodes[-1] == network.destinations[5] and np.ptp([path.cost for path in paths]) < 1e-5


@pytest.mark.parametrize("rule", ["auto", "MON", "SNM"])
def test_the_units_of_flow_do_not_matter(rule):
    small, large = (assign(grid(unit=unit), rule=rule) for unit in (2.0**-10, 2.0**20))
    assert [record.steps for record in small.history] == [record.steps for record in large.history]


def test_braess_here_and_as_an_mcp():
    time, slope = np.array([1e-9, 50, 50, 10, 1e-9]), np.array([10, 1, 1, 1, 10])
    result = assign(
        Network([1, 1, 3, 3, 4], [3, 4, 2, 4, 2], time, {(1, 2): 6}, b=slope / time, power=1), gap=1e-12
    )
    uses, z = ca.DM([[1, 0, 1], [0, 1, 0], [1, 0, 0], [0, 0, 1], [0, 1, 1]]), ca.SX.sym("z", 4)
    flows = uses @ z[:3]
    solution = MCP(z, ca.vertcat(uses.T @ (time + slope * flows) - z[3], ca.sum1(z[:3]) - 6)).solve()
    assert_allclose([result.flows, solution[flows]], [[4, 2, 2, 2, 4]] * 2, atol=1e-6)
    assert result.objective == pytest.approx(386)


@given(st.sampled_from(list(CHAPTER_5_RULES)), st.lists(st.floats(-3, 5), max_size=30))
def test_the_compiled_rules_are_those_of_nonmonotone(name, drops):
    *constants, window = _read_rule(name, None)
    ring, reference = np.zeros(window), RelativeReference(CHAPTER_5_RULES[name])
    for step, drop in enumerate(drops):
        ring[step % window] = drop
        reference.accept(-drop)
        assert allowance(ring, step + 1, *constants) == pytest.approx(reference.value, rel=1e-12)


def test_ctrl_c_keeps_the_flows():
    def interrupt(record):
        if record.iteration == 2:
            raise KeyboardInterrupt

    with pytest.warns(ConvergenceWarning):
        result = assign(network := grid(), callback=interrupt)
    assert result.status == "interrupted" and judge(network, result.flows) == pytest.approx((result.gap, 0))


@pytest.mark.parametrize("name", ["flows.tntp", "flows.csv"])
def test_command_line(tmp_path, capsys, name):
    files, weights = write(tmp_path), ["--toll-weight", "0.5", "--distance-weight", "0.1"]
    assert main(["traffic", *files, "--gap", "1e-11", *weights, "--json", "--out", str(tmp_path / name)]) == 0
    flows = np.loadtxt(tmp_path / name, skiprows=1, delimiter="," if "csv" in name else None)[:, 2]
    assert judge(read_tntp(*files, toll_weight=0.5, distance_weight=0.1), flows) == pytest.approx(
        (0, 0), abs=1e-11
    )
    assert judge(read_tntp(*files), flows)[0] > 1e-3
    assert json.loads(capsys.readouterr().out)["gap"] <= 1e-11
    assert main(["traffic", *files, "--time-limit", "0"]) == 1
    assert main(["traffic", *files, "--out", files[0]]) == 2


@pytest.mark.parametrize(
    "encode",
    [
        lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
        lambda text: text.replace("\n", "\r").encode(),
        lambda text: text.encode("utf-16"),
        lambda text: text.encode("utf-16-be"),
        lambda text: ("~ Straße \x85 é\n" + text).encode("latin-1"),
        lambda text: text.replace("\t", "  ").lower().encode(),
        lambda text: text.replace(";", "").replace("\n", "\n\n").encode(),
        lambda text: text.replace("\t;", "\t7\tavenue;").rstrip().encode(),
        lambda text: gzip.compress(text.encode()),
    ],
)
def test_files_as_people_save_them(tmp_path, encode):
    expected, found = vars(read_tntp(*write(tmp_path))), vars(read_tntp(*write(tmp_path, encode=encode)))
    for key, value in expected.items():
        assert_array_equal(found[key], value)


@pytest.mark.parametrize(
    ("net", "trips", "words"),
    [
        (NET[:-12], TRIPS, "net.tntp, line 16: a link needs 10 columns"),
        (NET.replace("LINKS> 9", "LINKS> 10"), TRIPS, "line 4: the header announces 10 links"),
        (NET, TRIPS[: TRIPS.index("Origin 2")], "trips.tntp, line 2: the header announces 1,500 trips"),
        (NET.replace("0.15", "0,15"), TRIPS, "line 8: the B is '0,15'"),
        (NET, TRIPS.replace("600.0", "600,0"), "line 6: the demand is '600,0'"),
        (NET.replace("\t300", "\t-300"), TRIPS, "line 11: the capacity is negative"),
        (NET.replace("\t6\t3\t", "\t7\t3\t"), TRIPS, "line 15: unknown node 7"),
        (NET, TRIPS.replace("3 :", "4 :"), "unknown destination 4"),
        (TRIPS, NET, "swapped"),
        (
            NET,
            TRIPS.replace("Origin 2", "Origin 3").replace("3 :  400", "2 :  400"),
            "from 3 to 2, but no path",
        ),
        (NET.replace("NODES> 6", "NODES> 6000000000"), TRIPS, "line 2: <NUMBER OF NODES>"),
        ("", TRIPS, "line 1: the header lacks"),
    ],
)
def test_faulty_files(tmp_path, capsys, net, trips, words):
    assert main(["traffic", *write(tmp_path, net, trips)]) == 2
    assert words in capsys.readouterr().err


SCRAPS = [
    b"",
    b"\n",
    b";",
    b":",
    b"-",
    b"e999",
    b"9" * 30,
    b"nan",
    b"\x00",
    b"\xff\xfe",
    b"<",
    b"~",
    b" 0 ",
    b"Origin",
]


@settings(max_examples=400)
@given(
    st.lists(
        st.tuples(
            st.integers(0, 1),
            st.integers(0, 600),
            st.integers(0, 9),
            st.sampled_from(SCRAPS) | st.binary(max_size=3),
        ),
        max_size=3,
    )
)
def test_a_mangled_file_is_read_or_refused(tmp_path_factory, edits):
    contents = [NET.encode(), TRIPS.encode()]
    for which, place, cut, scrap in edits:
        place %= len(contents[which])
        contents[which] = contents[which][:place] + scrap + contents[which][place + cut :]
    with suppress(ModelError):
        assert isinstance(read_tntp(*write(tmp_path_factory.getbasetemp(), *contents, encode=bytes)), Network)


def test_plots(tmp_path):
    (tmp_path / "nodes").write_text("Node X Y ;\n" + "".join(f"{k} {k} {k % 3} ;\n" for k in range(1, 7)))
    assert (
        main(["traffic", *write(tmp_path), "--nodes", f"{tmp_path}/nodes", "--plot", f"{tmp_path}/a.svg"])
        == 0
    )
    assert "free-flow" in (tmp_path / "a.svg").read_text()
    result = assign(grid())
    assert len(result.plot().lines[0].get_ydata()) == len(result.history)
    assert len(result.plot_map().collections[0].get_segments()) == len(result.flows)
    plt.close("all")
