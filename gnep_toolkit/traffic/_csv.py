"""Reading links and demand from CSV files, as spreadsheets save them."""

import csv
import io
import re

import numpy as np

from gnep_toolkit._support.text import shorten
from gnep_toolkit._support.types import Array
from gnep_toolkit.traffic._network import BadLink, Network, summed_demand
from gnep_toolkit.traffic._tables import (
    DEMAND,
    FOREIGN_TITLES,
    LINKS,
    MAY_BE_EMPTY,
    NODES,
    Schema,
    directed_links,
    find_columns,
    report_defaults,
)
from gnep_toolkit.traffic._text import FilePath, TextFile

_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")  # a fraction or thousands, by the file's locale


class _Sheet(TextFile):
    def __init__(self, path: FilePath, schema: Schema) -> None:
        super().__init__(path)
        separator, rows = self._rows("|".join([max(schema.needed, key=len), *FOREIGN_TITLES]))
        if len(rows) < 2:
            raise self.error(1, "the file needs a row of titles, and data below it.")
        (first, titles), *rows = rows
        places = find_columns(titles, schema, f"{path}, line {first}: the table")
        self.titles, self.used = titles, list(places.values())
        width = max(k for k, title in enumerate(titles) if title) + 1
        for line, cells in rows:
            if len(cells) < width or any(cells[width:]):
                raise self.error(line, f"this row has {len(cells)} cells, but there are {width} titles.")
        self.lines = [line for line, _ in rows]
        self._cells = {name: [cells[place] for _, cells in rows] for name, place in places.items()}
        # A comma is the decimal mark where semicolons separate, or where some cell leaves no doubt.
        commas = [cell for cells in self._cells.values() for cell in cells if "," in cell]
        is_certain = not all(map(_GROUPED.fullmatch, commas))
        self._has_decimal_comma = bool(commas) and (separator == ";" or is_certain)
        dotted = [cell for cells in self._cells.values() for cell in cells if "." in cell]
        if separator == ";" and dotted and all(map(_GROUPED.fullmatch, dotted)):
            self._has_decimal_comma = True  # so that 1.200 is refused

    def _rows(self, title: str) -> tuple[str, list[tuple[int, list[str]]]]:
        text = self.text().rstrip("\x1a")
        # A spreadsheet may have a heading above the titles.
        words = title.replace("_", "[ _-]+")
        top = re.search(
            rf"(?<![^\r\n])(?=[^\r\n]*[,;\t|][^\r\n]*[,;\t|])[^\r\n]*\b(?:{words})\b[^\r\n]*",
            text,
            re.IGNORECASE,
        )
        top = top or re.search(r"[^\r\n]+", text)
        separator = max(",;\t|", key=(top[0] if top else "").count)
        if top:
            text = re.sub(r"[^\r\n]", "", text[: top.start()]) + text[top.start() :]
        reader = csv.reader(io.StringIO(text, newline=""), delimiter=separator, skipinitialspace=True)
        try:
            rows = [(reader.line_num, [cell.strip() for cell in cells]) for cells in reader]
        except (csv.Error, ValueError) as error:
            raise self.error(reader.line_num, f"this is not CSV: {error}.") from None
        return separator, [(line, cells) for line, cells in rows if any(cells)]

    def _number(self, line: int, cell: str, name: str) -> float:
        if not cell and name in MAY_BE_EMPTY:
            return np.nan
        if name == "directed" and cell.lower() in ("true", "false"):
            return float(cell.lower() == "true")
        if self._has_decimal_comma and "." in cell:
            raise self.error(
                line,
                f"the {name} is '{shorten(cell, 30)}', where a point may mark thousands. Write it "
                "with a decimal comma alone.",
            )
        value = self.number(
            line, cell.replace(",", ".") if self._has_decimal_comma else cell, name, name == "free_flow_time"
        )
        if name in ("tail", "head", "origin", "destination", "node") and not value.is_integer():
            raise self.error(line, f"the {name} is '{shorten(cell, 30)}', which is no whole number.")
        if name == "demand" and value < 0:
            raise self.error(line, "the demand is negative.")
        return value

    def columns(self) -> dict[str, Array]:
        return {
            name: np.array([self._number(line, cell, name) for line, cell in zip(self.lines, cells)])
            for name, cells in self._cells.items()
        }


def read_csv(links: FilePath, demand: FilePath, nodes: FilePath | None, **options: float | None) -> Network:
    """Read the columns of `Network.from_frames`. The options that are not None go to `Network`."""
    sheet = _Sheet(links, LINKS)
    columns, rows = directed_links(sheet.columns(), f"{links}: the table")
    arguments: dict = columns | {name: value for name, value in options.items() if value is not None}
    arguments["demand"] = summed_demand(**_Sheet(demand, DEMAND).columns())
    if nodes is not None:
        numbers, x, y = _Sheet(nodes, NODES).columns().values()
        arguments["coordinates"] = dict(zip(numbers.astype(int).tolist(), zip(x, y)))
    try:
        network = Network(**arguments)
    except BadLink as error:
        raise sheet.error(sheet.lines[rows[error.link]], error.fault) from None
    report_defaults(sheet.titles, sheet.used, arguments, str(links))
    return network
