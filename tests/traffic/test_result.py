import matplotlib.pyplot as plt

from gnep_toolkit.cli import main
from gnep_toolkit.traffic import assign
from tests.support.roads import grid
from tests.support.town import write


def test_plots(tmp_path):
    (tmp_path / "nodes").write_text("Node X Y ;\n" + "".join(f"{k} {k} {k % 3} ;\n" for k in range(1, 7)))
    assert (
        main(["traffic", *write(tmp_path), "--nodes", f"{tmp_path}/nodes", "--plot", f"{tmp_path}/a.svg"])
        == 0
    )
    assert "flow / capacity" in (tmp_path / "a.svg").read_text()
    result = assign(grid())
    assert len(result.plot().lines[0].get_ydata()) == len(result.history)
    assert len(result.plot_map().collections[0].get_segments()) == len(result.flows)
    plt.close("all")
