"""`gnep traffic`."""

import os
from pathlib import Path

from gnep_toolkit._errors import ModelError
from gnep_toolkit._progress import progress_bar
from gnep_toolkit.cli.output import print_json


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
    json
        Print JSON.
    """
    from gnep_toolkit.traffic import assign, read_tntp

    network = read_tntp(net, trips, toll_weight=toll_weight, distance_weight=distance_weight)
    if out is not None:
        if out.is_dir() or not out.parent.is_dir() or not os.access(out.parent, os.W_OK):
            raise ModelError(f"Cannot write the file '{out}'.")
        if out.exists() and (out.samefile(net) or out.samefile(trips)):
            raise ModelError(f"--out would overwrite the input '{out}'.")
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
    print_json(result.to_dict()) if json else print(result)
    return int(not result.success)
