"""`gnep traffic`."""

import os
from pathlib import Path

from gnep_toolkit._support.errors import ModelError
from gnep_toolkit._support.optional import optional
from gnep_toolkit._support.progress import progress_bar
from gnep_toolkit.cli.output import print_json
from gnep_toolkit.traffic import assign, read_tntp


def traffic(
    net: Path,
    trips: Path,
    /,
    *,
    gap: float = 1e-8,
    rule: str = "auto",
    gamma: float | None = None,
    toll_weight: float | None = None,
    distance_weight: float | None = None,
    time_limit: float | None = None,
    out: Path | None = None,
    plot: Path | None = None,
    nodes: Path | None = None,
    json: bool = False,
) -> int:
    """Find the Wardrop equilibrium of a road network. Ctrl-C keeps the flows so far.

    Parameters
    ----------
    net
        A TNTP network file, plain or gzipped.
    trips
        Its trips file.
    gap
        The relative gap to reach.
    rule
        One of auto, MON, ONM, SNM and WNM.
    gamma
        The constant of those rules' line search; the thesis has 0.01.
    toll_weight
        The cost of a unit of toll. By default the file's, or 0.
    distance_weight
        The cost of a unit of length. By default the file's, or 0.
    time_limit
        In seconds.
    out
        Write the flows here: as CSV if the name ends in .csv, otherwise as a TNTP flow file.
    plot
        Draw the gap against time into this image file.
    nodes
        A TNTP node file, which adds a map of the congestion to the plot.
    json
        Print JSON.
    """
    network = read_tntp(net, trips, nodes, toll_weight=toll_weight, distance_weight=distance_weight)
    for path in filter(None, (out, plot)):
        if path.is_dir() or not path.parent.is_dir() or not os.access(path.parent, os.W_OK):
            raise ModelError(f"Cannot write the file '{path}'.")
        if path.exists() and any(map(path.samefile, filter(None, (net, trips, nodes)))):
            raise ModelError(f"That would overwrite the input '{path}'.")
    if plot is not None:
        figure = optional("matplotlib.figure", "plot").Figure(
            (6 if nodes is None else 12, 5), layout="constrained"
        )
        if plot.suffix[1:].lower() not in figure.canvas.get_supported_filetypes():
            raise ModelError(f"--plot needs the name of an image file, such as plot.png, not '{plot}'.")
    with progress_bar("rounds", None, None) as advance:
        result = assign(
            network,
            gap=gap,
            rule=rule,
            gamma=gamma,
            time_limit=time_limit,
            callback=lambda r: advance(1, f"gap {r.gap:.1e}"),
        )
    if out is not None:
        result.write(out)
    if plot is not None:
        result.plot(figure.add_subplot(1, 1 if nodes is None else 2, 1))
        if nodes is not None:
            result.plot_map(figure.add_subplot(1, 2, 2))
        figure.savefig(plot)
    if json:
        print_json(result.to_dict())
    else:
        print(result)
    return int(not result.success)
