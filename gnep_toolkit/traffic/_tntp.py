"""Reading the TNTP files of the Transportation Networks for Research collection."""

import math
import re
from array import array
from collections import Counter
from collections.abc import Iterator
from decimal import Decimal
from itertools import takewhile
from pathlib import Path

import numpy as np
import scipy.sparse as sp

from gnep_toolkit._support.text import shorten
from gnep_toolkit.traffic._network import BadLink, Network
from gnep_toolkit.traffic._text import NUMBER, FilePath, TextFile

_ENTRY = re.compile(rf"\s*(\d{{1,15}})\s*:\s*({NUMBER})(?:\s*;[\s;]*|\s+|$)", re.ASCII)
_ORIGIN = re.compile(r"origin\s*(\S*)(.*)", re.IGNORECASE)
_TAG = re.compile(r"<([^>]*)>(.*)")
_COLUMNS = ("init node", "term node", "capacity", "length", "free-flow time", "B", "power", "speed", "toll")
_NEEDED, _STANDARD = 7, 10  # columns
_SPACED = re.compile(r"\d{1,3}(?:\s\d{3})+(?:\.\d*)?")
_MOST_NODES, _LARGEST_NODE = 100_000_000, 10**15
_MOST_TRIPS = 1e100  # sums and powers of more would overflow
_TOTAL_TOL = 1e-6  # relative; a total may have been summed in single precision


class _File(TextFile):
    """The metadata and the data lines of one file."""

    def __init__(self, path: FilePath) -> None:
        super().__init__(path)
        self.last_line = 1
        self.tags: dict[str, tuple[int, str]] = {}
        self.lines: list[tuple[int, str]] = []
        for number, raw in enumerate(re.split(r"\r\n|\r|\n", self.text()), 1):
            if not (text := raw.partition("~")[0].strip().strip("\x1a\ufeff")):
                continue
            self.last_line = number
            if not self.lines and (tag := _TAG.match(text)):
                self.tags[" ".join(tag[1].upper().split())] = number, tag[2].strip().rstrip("; \t")
            else:
                self.lines.append((number, text))

    def node(self, line: int, text: str, what: str, most: int) -> int:
        value = self.number(line, text, what)
        if not (value.is_integer() and 1 <= value <= most):
            raise self.error(line, f"unknown {what} {shorten(text, 30)}: the header allows 1 to {most:,}.")
        return int(value)

    def count(self, tag: str, default: int | None = None) -> int:
        if tag not in self.tags:
            if default is None:
                raise self.error(
                    self.lines[0][0] if self.lines else self.last_line, f"the header lacks <{tag}>."
                )
            return default
        line, text = self.tags[tag]
        value = self.number(line, text, f"<{tag}>")
        if not (value.is_integer() and 0 <= value <= _MOST_NODES):
            raise self.error(
                line, f"<{tag}> must be a whole number up to {_MOST_NODES:,}, not {shorten(text, 30)}."
            )
        return int(value)


def _factor(tag: str, files: list[_File], default: float) -> float:
    """Either file may have the tag: tap-b keeps it with the trips."""
    tagged = [file for file in files if tag in file.tags]
    values = [file.number(*file.tags[tag], f"<{tag}>") for file in tagged]
    for file, value in zip(tagged, values):
        if value < 0:
            raise file.error(file.tags[tag][0], f"<{tag}> is negative.")
        if value != values[0]:
            raise file.error(
                file.tags[tag][0], f"<{tag}> is {value:g}, but {values[0]:g} in the network file."
            )
    return values[0] if values else default


def _fields(file: _File, line: int, text: str) -> list[str]:
    """Split a link at white space, unless its tabs show that this would shift the columns."""
    text = text.partition(";")[0].strip()
    fields, cells = text.split(), [cell.strip() for cell in text.split("\t")]
    if not _NEEDED <= len(cells) <= _STANDARD or len(fields) == len(cells):
        return fields
    for cell, name in zip(cells, _COLUMNS):
        if not cell and name != "speed":
            raise file.error(line, f"the {name} is empty.")
        if len(fields) != _STANDARD and _SPACED.fullmatch(cell):
            raise file.error(line, f"the {name} is '{shorten(cell, 30)}'. Write a number without spaces.")
    return cells if "" in cells and all(len(cell.split()) <= 1 for cell in cells) else fields


def _require_even(file: _File, rows: list[list[str]]) -> None:
    """A row with fewer or more numbers than the others has lost or gained one, and nobody knows where."""
    widths = [
        sum(1 for _ in takewhile(lambda field: not field[:1].isalpha() or field.lower() == "inf", row))
        for row in rows
    ]
    usual = max(Counter(widths).items(), key=lambda item: (item[1], -abs(item[0] - _STANDARD)))[0]
    for (line, _), row, width in zip(file.lines, rows, widths):
        if len(row) < (needed := max(_NEEDED, usual)):
            raise file.error(
                line,
                f"a link needs {needed} columns, and this has {len(row)}. Is a cell empty, or the file "
                "cut short?",
            )
        if width > usual >= _NEEDED:
            raise file.error(
                line, f"this link has {width} numbers, and others have {usual}. Has a number a space in it?"
            )


def _links(file: _File, nodes: int) -> Iterator[list[float]]:
    expected = file.count("NUMBER OF LINKS")
    rows = [_fields(file, *line) for line in file.lines]
    if rows:
        _require_even(file, rows)
    seen = set[int]()
    for (line, _), fields in zip(file.lines, rows):
        ends = [file.node(line, field, "node", _LARGEST_NODE) for field in fields[:2]]
        seen.update(ends)
        values = [
            file.number(line, field, name, name == "free-flow time")
            for field, name in zip(fields[2:7], _COLUMNS[2:])
        ]
        yield [*ends, *values, file.number(line, fields[8], "toll") if len(fields) > 8 else 0.0]
    if len(seen) > nodes:  # the numbers may have gaps, but one node too many is a slip
        line, node = next(
            (line, end) for (line, _), row in zip(file.lines, rows) for end in row[:2] if float(end) > nodes
        )
        raise file.error(
            line,
            f"unknown node {node}: the header announces {nodes:,} nodes, and the links have {len(seen):,}.",
        )
    if len(file.lines) != expected or not expected:
        fault = f"the header announces {expected:,} links, but the file has {len(file.lines):,}."
        raise file.error(file.tags["NUMBER OF LINKS"][0], fault)


def _trips(file: _File, zones: int) -> sp.coo_array:
    if (own := file.count("NUMBER OF ZONES", zones)) != zones:
        raise file.error(
            file.tags["NUMBER OF ZONES"][0], f"it has {own:,} zones, but the network has {zones:,}."
        )
    origin = 0
    origins = array("i")
    destinations = array("i")
    trips = array("d")
    rounding = 0.0
    for line, text in file.lines:
        if heading := _ORIGIN.match(text):
            origin = file.node(line, heading[1].rstrip(":;"), "origin", zones)
            text = heading[2].strip()
        elif not origin:
            raise file.error(line, f"expected 'Origin', and found '{shorten(text, 30)}'.")
        position = 0
        while position < len(text):
            if not (entry := _ENTRY.match(text, position)):
                rest = text[position:].partition(";")[0].strip()
                if rest.count(":") == 1 and not rest.endswith(":"):
                    file.number(line, rest.partition(":")[2].strip(), "demand")
                raise file.error(line, f"expected 'destination : demand;', and found '{shorten(rest, 30)}'.")
            position = entry.end()
            destination = int(entry[1])
            amount = float(entry[2])
            if not (1 <= destination <= zones and 0 <= amount < _MOST_TRIPS):
                file.node(line, entry[1], "destination", zones)
                raise file.error(
                    line, f"the demand from {origin} to {destination} is {shorten(entry[2], 30)}."
                )
            if amount:
                origins.append(origin - 1)
                destinations.append(destination - 1)
                trips.append(amount)
                rounding += 0.0 if amount.is_integer() else 0.01 ** len(entry[2].partition(".")[2])
    if "TOTAL OD FLOW" in file.tags:
        line, text = file.tags["TOTAL OD FLOW"]
        claimed = file.number(line, text, "<TOTAL OD FLOW>")
        found = math.fsum(trips)
        # Both the total and the entries may have been rounded.
        last_digit = 10.0 ** min(int(Decimal(text).as_tuple().exponent), 100)
        if abs(claimed - found) > _TOTAL_TOL * found + 0.5 * last_digit + 2 * math.sqrt(rounding):
            raise file.error(
                line,
                f"the header announces {claimed:,.10g} trips, but the file has {found:,.10g}. Is it "
                "cut short?",
            )
    elif not file.lines:
        raise file.error(file.last_line, "the file has no trips.")
    return sp.coo_array((np.array(trips), (np.array(origins), np.array(destinations))), shape=(zones, zones))


def _coordinates(file: _File) -> dict[int, tuple[float, float]]:
    places = {}
    for k, (line, text) in enumerate(file.lines):
        fields = text.partition(";")[0].split()
        if k == 0 and text[0].isalpha():
            continue
        if len(fields) < 3:
            raise file.error(line, "a node needs its number, X and Y.")
        x, y = (file.number(line, field, "coordinate") for field in fields[1:3])
        places[file.node(line, fields[0], "node", _LARGEST_NODE)] = x, y
    return places


def read_tntp(
    net: FilePath,
    trips: FilePath,
    nodes: FilePath | None = None,
    *,
    toll_weight: float | None = None,
    distance_weight: float | None = None,
) -> Network:
    """Read a network from TNTP files, plain or gzipped.

    Parameters
    ----------
    net, trips : path
    nodes : path, optional
        The coordinates, for maps.
    toll_weight, distance_weight : float, optional
        By default ``<TOLL FACTOR>`` and ``<DISTANCE FACTOR>`` of either file, or else 0.

    Returns
    -------
    Network

    Raises
    ------
    ModelError
        If a file cannot be read or is faulty. The message gives the file and the line.
    """
    file = _File(net)
    if "NUMBER OF LINKS" not in file.tags and (
        "TOTAL OD FLOW" in file.tags or (file.lines and _ORIGIN.match(file.lines[0][1]))
    ):
        raise file.error(1, "this is a trips file. The network file comes first: are the two swapped?")
    node_count = file.count("NUMBER OF NODES")
    zones = file.count("NUMBER OF ZONES")
    if not 1 <= zones <= node_count:
        raise file.error(
            file.tags["NUMBER OF ZONES"][0], f"there are {zones:,} zones among {node_count:,} nodes."
        )
    if file.lines and re.match(r"(init|tail|from)", file.lines[0][1], re.IGNORECASE):
        del file.lines[0]  # column names that have lost their comment sign
    tail, head, capacity, length, time, b, power, toll = np.array(list(_links(file, node_count))).T
    files = [file, _File(trips)]
    demand = _trips(files[1], zones) * _factor("DEMAND MULTIPLIER", files, 1.0)
    try:
        return Network(
            tail,
            head,
            time,
            demand,
            capacity=capacity,
            b=b,
            power=power,
            toll=toll,
            length=length,
            toll_weight=_factor("TOLL FACTOR", files, 0.0) if toll_weight is None else toll_weight,
            distance_weight=_factor("DISTANCE FACTOR", files, 0.0)
            if distance_weight is None
            else distance_weight,
            first_thru_node=file.count("FIRST THRU NODE", 1),
            coordinates=None if nodes is None else _coordinates(_File(Path(nodes))),
        )
    except BadLink as error:
        raise file.error(file.lines[error.link][0], error.fault) from None
