"""The example road network, as files that tests can alter."""

from tests.conftest import ROOT

NET, TRIPS = ((ROOT / f"examples/town_{kind}.tntp").read_text() for kind in ("net", "trips"))


def write(folder, net=NET, trips=TRIPS, encode=str.encode):
    (folder / "net.tntp").write_bytes(encode(net))
    (folder / "trips.tntp").write_bytes(encode(trips))
    return str(folder / "net.tntp"), str(folder / "trips.tntp")
