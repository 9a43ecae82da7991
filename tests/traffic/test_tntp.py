import gzip
from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from gnep_toolkit import ModelError
from gnep_toolkit.cli import main
from gnep_toolkit.traffic import Network, read_tntp
from tests.support.town import NET, TRIPS, write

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
