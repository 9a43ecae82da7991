"""`gnep traffic`."""

import os
from pathlib import Path

from gnep_toolkit._support.errors import ModelError
from gnep_toolkit._support.files import csv_text, write_whole
from gnep_toolkit._support.optional import optional
from gnep_toolkit._support.progress import progress_bar
from gnep_toolkit.cli.output import print_json
from gnep_toolkit.traffic import assign, read_tntp
from gnep_toolkit.traffic._csv import read_csv
from gnep_toolkit.traffic._result import least_costs


def _is_csv(path: Path) -> bool:
    return path.name.lower().removesuffix(".gz").endswith((".csv", ".tsv"))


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
    first_thru_node: int | None = None,
    skip_unreachable: bool = False,
    out: Path | None = None,
    skims: Path | None = None,
    plot: Path | None = None,
    nodes: Path | None = None,
    json: bool = False,
) -> int:
    """Find the Wardrop equilibrium of a road network. Ctrl-C keeps the flows so far.

    Parameters
    ----------
    net
        A TNTP network file, or a CSV file with the columns tail, head, free_flow_time, capacity and so on.
    trips
        Its trips file, or a CSV file with the columns origin, destination and demand.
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
    first_thru_node
        For CSV: no path passes through a node with a lower number.
    skip_unreachable
        Leave out the demand of pairs that have no path, and report it.
    out
        Write the flows here: as CSV if the name ends in .csv, otherwise as a TNTP flow file.
    skims
        Write the least costs here as CSV, origins by destinations.
    plot
        Draw the gap against time into this image file.
    nodes
        A TNTP node file, or a CSV file with the columns node, x and y. It adds a map to the plot.
    json
        Print JSON.
    """
    weights = {"toll_weight": toll_weight, "distance_weight": distance_weight}
    if _is_csv(net) != _is_csv(trips):
        raise ModelError("The links and the demand must both be CSV files, or both TNTP files.")
    if _is_csv(net):
        network = read_csv(net, trips, nodes, first_thru_node=first_thru_node, **weights)
    elif first_thru_node is None:
        network = read_tntp(net, trips, nodes, **weights)
    else:
        raise ModelError("--first-thru-node is for CSV. A TNTP file has the tag <FIRST THRU NODE>.")
    outputs = list(filter(None, (out, skims, plot)))
    if len({path.resolve() for path in outputs}) < len(outputs):
        raise ModelError("--out, --skims and --plot need different files.")
    for path in outputs:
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
            skip_unreachable=skip_unreachable,
            rule=rule,
            gamma=gamma,
            time_limit=time_limit,
            callback=lambda r: advance(1, f"gap {r.gap:.1e}"),
        )
    if out is not None:
        result.write(out)
    if skims is not None:
        rows = ([zone, *costs] for zone, costs in zip(network.zones, least_costs(result).tolist()))
        write_whole(skims, csv_text(["origin", *map(str, network.zones)], rows))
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
