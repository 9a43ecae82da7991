"""A map of an assignment."""

import numpy as np

from gnep_toolkit._support.errors import ModelError
from gnep_toolkit._support.figures import axes
from gnep_toolkit._support.types import Array, Axes
from gnep_toolkit.traffic._network import Network

_COLOURS = ("#2166ac", "#1a9850", "#e69f00", "#d7191c", "#4d004b")  # none is pale; capacity is the middle one
_THINNEST, _THICKEST = 0.5, 7.0  # points
_CROWD = 400  # links; more are drawn thinner


def draw_map(network: Network, flows: Array, loads: Array, ax: Axes | None) -> Axes:
    """Draw the open links. Of the two directions of a road, the fuller lies on top."""
    places = network.coordinates
    if not places:
        raise ModelError("A map needs the nodes' coordinates: give read_tntp the node file.")
    ax = axes(ax)
    from matplotlib.collections import LineCollection
    from matplotlib.colors import LinearSegmentedColormap
    from matplotlib.lines import Line2D

    loads = np.nan_to_num(loads)
    order = np.argsort(loads)
    order = order[np.isfinite(network.free_flow_time[order])]
    ends = [
        [places.get(node, (np.nan, np.nan)) for node in (network.tail[k], network.head[k])] for k in order
    ]
    most = flows.max() or 1.0
    thickest = _THICKEST * min(1.0, (_CROWD / len(flows)) ** 0.25)
    lines = LineCollection(
        ends,
        array=loads[order],
        linewidths=_THINNEST + thickest * flows[order] / most,
        cmap=LinearSegmentedColormap.from_list("load", _COLOURS),
        clim=(0, 2),
        capstyle="round",
    )
    ax.add_collection(lines)
    ax.autoscale()
    ax.set(aspect="equal", xticks=[], yticks=[])
    ax.figure.colorbar(lines, ax=ax, label="flow / capacity", extend="max")
    samples = [float(f"{share * most:.1g}") for share in (0.2, 0.8)]
    handles = [
        Line2D([], [], color="0.3", lw=_THINNEST + thickest * flow / most, label=f"{flow:,g}")
        for flow in samples
    ]
    ax.legend(
        handles=handles, title="flow", loc="upper center", bbox_to_anchor=(0.5, 0), ncols=2, frameon=False
    )
    return ax
