"""Reading a .nl file (Gay, Writing .nl files, 2005). No count in a file decides what is allocated."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import inf, isfinite
from pathlib import Path
from typing import NamedTuple

import numpy as np

from gnep_toolkit._support.errors import ModelError
from gnep_toolkit._support.text import printable, shorten
from gnep_toolkit._support.types import Array
from gnep_toolkit.ampl.graph import ARITY, COPY, MAXIMUM, MINIMUM, TIMES, Graph
from gnep_toolkit.ampl.tokens import BinaryTokens, TextTokens, Tokens
from gnep_toolkit.model.names import Names

MOST_BYTES = 200_000_000  # reading takes many times the file's size in memory
MOST_DEPTH = 20_000  # nonlinear functions within each other; each level is a separate operation
_HEADER_LINES, _LONGEST_HEADER = 10, 10_000
_LEAST_NUMBERS = (3, 2, 2, 2, 2, 2, 2, 2, 3)  # on each line of the header after the first
_PLUS, _MINUS, _NEGATE, _SUM, _PIECEWISE = 0, 1, 16, 54, 64
_PAIR = 5
_REAL_SUFFIX = 4


class RefusalError(ModelError):
    """A sound file that holds no problem of ours. `code` is the one for its .sol file."""

    def __init__(self, message: str, code: int = 501) -> None:
        super().__init__(message)
        self.code = code


class Header(NamedTuple):
    """What the first ten lines say."""

    is_binary: bool
    options: list[int]
    tolerance: float | None  # goes back into the .sol file
    variables: int
    rows: int
    objectives: int
    is_big_endian: bool
    integers: int
    nonzeros: int
    length: int  # in bytes


@dataclass(frozen=True, eq=False)
class NLFile:
    """The first sums of the graph are the rows, and the next is that of all objectives."""

    graph: Graph
    row_limits: Array  # lower and upper, in two columns
    bounds: Array
    partner: Array  # the variable that each row is paired with, or -1
    pair_flags: Array  # of each row: 1 if the lower bound belongs to its pair, 2 for the upper, 3 for both
    start: Array
    variable_names: Sequence[str]
    row_names: Sequence[str]


def read_content(path: Path) -> tuple[bytes, Header]:
    """Return a file's bytes and its header."""
    with path.open("rb") as file:
        head = file.read(_LONGEST_HEADER)
        header = _read_header(head, path)
        if path.stat().st_size > MOST_BYTES:
            raise ModelError(f"{path} is larger than the limit of {MOST_BYTES // 10**6} MB.")
        content = head + file.read(MOST_BYTES)
    if header.variables + header.rows + header.objectives > len(content):
        raise ModelError(f"{path}, line 2: the file is too short for so many variables and rows.")
    return content, header


def _read_header(head: bytes, path: Path) -> Header:
    mark = 3 * head.startswith(b"\xef\xbb\xbf")
    lines = head[mark:].split(b"\n", _HEADER_LINES)[:-1]
    if head[mark : mark + 1] not in (b"g", b"b"):
        raise ModelError(f"{path}, line 1: a .nl file begins with g or b.")
    words = [line.partition(b"#")[0].split() for line in [b"".join(lines[:1])[1:], *lines[1:]]]
    counts: list[list[int]] = []
    try:
        given = int(words[0][0]) if words[0] else 0
        options = [int(words[0][k + 1]) for k in range(given)]
        tolerance = float(words[0][given + 1]) if options[1:2] == [3] else None
        counts.append(options)
        for least, line in zip(_LEAST_NUMBERS, words[1:], strict=True):
            numbers = [int(word) for word in line]
            if len(numbers) < least or min(numbers) < 0:
                raise ValueError
            counts.append(numbers)
    except (ValueError, IndexError):
        raise ModelError(f"{path}, line {len(counts) + 1}: the header is damaged or cut short.") from None
    return Header(
        is_binary=lines[0].startswith(b"b"),
        options=options,
        tolerance=tolerance,
        variables=counts[1][0],
        rows=counts[1][1],
        objectives=counts[1][2],
        is_big_endian=counts[5][2:3] == [2],
        integers=sum(counts[6]),
        nonzeros=counts[7][0],
        length=mark + sum(len(line) + 1 for line in lines),
    )


def read_body(path: Path, content: bytes, header: Header) -> NLFile:
    """Read the segments, and the names beside the file."""
    if header.integers:
        raise RefusalError(
            f"{path} has {header.integers:,} integer or binary variables. All must be continuous."
        )
    tokens: Tokens
    if header.is_binary:
        tokens = BinaryTokens(content, header.length, ">" if header.is_big_endian else "<")
    else:
        tokens = TextTokens(content[header.length :].replace(b"\r\n", b"\n"), _HEADER_LINES + 1)
    body = _Body(tokens, header)
    try:
        body.read()
        if not header.is_binary and content[content.rfind(b"\n") :].strip(b"\n\r\t \x1a"):
            raise StopIteration  # its last number may have lost digits
    except RefusalError as refusal:
        raise RefusalError(f"{path}, {tokens.where()}: {refusal}") from None
    except (ValueError, StopIteration) as error:
        reason = "the file is cut short." if isinstance(error, StopIteration) else "a number is expected."
        raise ModelError(
            f"{path}, {tokens.where()}: {error if isinstance(error, ModelError) else reason}"
        ) from None
    return NLFile(
        body.graph,
        np.reshape(body.limits[b"r"], (-1, 2)),
        np.reshape(body.limits[b"b"], (-1, 2)),
        np.array(body.partner, dtype=np.intp),
        np.array(body.pair_flags, dtype=np.intp),
        body.start,
        _read_names(path.with_suffix(".col"), header.variables, 0, "_svar"),
        _read_names(path.with_suffix(".row"), header.rows, header.objectives, "_scon"),
    )


def _read_names(path: Path, count: int, extra: int, stem: str) -> Sequence[str]:
    """Without a list of the right length, use AMPL's own generic names."""
    if path.is_file() and path.stat().st_size <= MOST_BYTES:
        names = path.read_text(encoding="utf-8-sig", errors="replace").rstrip("\n").split("\n")
        if count <= len(names) <= count + extra and len(set(names)) == len(names):
            return names[:count]
    return Names(count, lambda k: f"{stem}[{k + 1}]")


def _shown(token: bytes) -> str:
    return printable(shorten(token.decode(errors="replace"), 40))


class _Body:
    def __init__(self, tokens: Tokens, header: Header) -> None:
        self._tokens, self._header = tokens, header
        self.graph = Graph(header.variables, header.rows + 1)
        self.limits: dict[bytes, list[float]] = {b"r": [], b"b": []}
        self.partner: list[int] = []
        self.pair_flags: list[int] = []
        self.start = np.zeros(header.variables)
        self._defined: dict[int, int] = {}  # the atom of each defined variable
        self._seen: dict[bytes, set[int]] = {b"C": set(), b"J": set()}
        self._nonzeros = 0
        self._numbers = {b"n": tokens.real, b"s": tokens.short, b"l": tokens.long}

    def read(self) -> None:
        header = self._header
        while not self._tokens.has_ended():
            self._segment(self._tokens.letter())
        found = len(self.partner), len(self._seen[b"C"]), len(self.limits[b"b"]) // 2, self._nonzeros
        if found != (header.rows, header.rows, header.variables, header.nonzeros):
            raise ModelError(
                "the file ends, but its rows, bounds or linear terms are not those of its header."
            )
        if self.graph.depth > MOST_DEPTH:
            raise RefusalError(f"nonlinear functions nest deeper than the limit of {MOST_DEPTH:,}.")

    def _segment(self, letter: bytes) -> None:
        tokens, header = self._tokens, self._header
        if letter == b"C":
            self._expression(self._new_row(letter))
        elif letter == b"J":
            row, count = self._new_row(letter), tokens.integer()
            self._linear_terms(row, count)
            self._nonzeros += count
        elif letter in (b"O", b"G"):
            self._index(header.objectives, "objective")
            count = tokens.integer()
            self._expression(header.rows) if letter == b"O" else self._linear_terms(header.rows, count)
        elif letter == b"V":
            self._definition()
        elif letter in self.limits:
            for _ in range(header.rows if letter == b"r" else header.variables):
                self._limit(letter)
        elif letter == b"x":
            for _ in range(tokens.integer()):
                variable = self._index(header.variables, "variable")
                self.start[variable] = self._finite(tokens.real())
        else:
            self._skip(letter)

    def _skip(self, letter: bytes) -> None:
        tokens = self._tokens
        if letter == b"k":
            for _ in range(tokens.integer()):
                tokens.integer()
        elif letter == b"d":
            for _ in range(tokens.integer()):
                tokens.integer(), tokens.real()
        elif letter == b"S":
            kind, count, name = tokens.integer(), tokens.integer(), tokens.name()
            if name in (b"sosno", b"sos"):
                raise RefusalError("special ordered sets are not supported.")
            for _ in range(count):
                tokens.integer(), tokens.real() if kind & _REAL_SUFFIX else tokens.integer()
        elif letter == b"F":
            *_, name = tokens.integer(), tokens.integer(), tokens.integer(), tokens.name()
            raise RefusalError(f"the imported function '{_shown(name)}' is not supported.")
        elif letter == b"L":
            raise RefusalError(f"logical constraint {tokens.integer()} is not supported.")
        else:
            raise ModelError(f"no segment begins with '{_shown(letter)}'.")

    def _index(self, count: int, kind: str) -> int:
        index = self._tokens.integer()
        if not 0 <= index < count:
            raise ModelError(f"there is no {kind} {shorten(index)}.")
        return index

    def _new_row(self, letter: bytes) -> int:
        row = self._index(self._header.rows, "row")
        if row in self._seen[letter]:
            raise ModelError(f"row {row} has two {letter.decode()} segments.")
        self._seen[letter].add(row)
        return row

    @staticmethod
    def _finite(number: float) -> float:
        if not isfinite(number):
            raise ModelError(f"{number} is no finite number.")
        return number

    def _variable(self) -> int:
        index = self._tokens.integer()
        if 0 <= index < self.graph.one:
            return index
        if index not in self._defined:
            raise ModelError(f"there is no variable {shorten(index)}, or it is defined later.")
        return self._defined[index]

    def _linear_terms(self, total: int, count: int) -> None:
        for _ in range(count):
            self.graph.add(total, self._variable(), self._finite(self._tokens.real()))

    def _definition(self) -> None:
        index, count, _ = self._tokens.integer(), self._tokens.integer(), self._tokens.integer()
        if index < self.graph.one or index in self._defined:
            raise ModelError(f"variable {shorten(index)} cannot be defined here.")
        atom, operand = self.graph.apply(COPY)
        self._linear_terms(operand, count)
        self._expression(operand)
        self._defined[index] = atom

    def _limit(self, letter: bytes) -> None:
        tokens = self._tokens
        kind, lower, upper, partner, flags = tokens.digit(), -inf, inf, -1, 0
        if kind == _PAIR and letter == b"r":
            flags, partner = tokens.integer(), tokens.integer() - 1
            if not 0 <= partner < self._header.variables:
                raise ModelError(f"there is no variable {shorten(partner + 1)} to pair with.")
        elif not 0 <= kind < _PAIR:
            raise ModelError(f"{shorten(kind)} is no kind of bound.")
        if kind in (0, 2, 4):
            lower = tokens.real()
        if kind in (0, 1, 4):
            upper = lower if kind == 4 else tokens.real()
        if not (lower < inf and upper > -inf):
            raise ModelError(f"{lower} and {upper} are no bounds.")
        self.limits[letter] += lower, upper
        if letter == b"r":
            self.partner.append(partner)
            self.pair_flags.append(flags & 3)

    def _expression(self, total: int) -> None:
        """Add an expression to a sum. Each task adds `count` operands, joined by `joint`, times a weight."""
        tokens, graph, numbers = self._tokens, self.graph, self._numbers
        tasks = [(total, 1.0, 1, _SUM)]
        letter = b""  # one that was read ahead
        while tasks:
            total, weight, count, joint = tasks.pop()
            if count > 1 and joint == _SUM:
                tasks.append((total, weight, count - 1, joint))
            elif count > 1:
                total, weight = self._call(total, weight, joint), 1.0
                tasks.append((total + 1, 1.0, count - 1, joint))
            current, letter = letter or tokens.letter(), b""
            if current == b"v":
                graph.add(total, self._variable(), weight)
            elif current in numbers:
                graph.add(total, graph.one, self._finite(weight * numbers[current]()))
            elif current != b"o":
                raise ModelError(f"no expression begins with '{_shown(current)}'.")
            elif (code := tokens.integer()) == TIMES and (letter := tokens.letter()) in numbers:
                tasks.append((total, self._finite(weight * numbers[letter]()), 1, _SUM))
                letter = b""
            else:
                tasks += self._operands(total, weight, code)
        graph.settle()

    def _call(self, total: int, weight: float, function: int) -> int:
        atom, operand = self.graph.apply(function)
        self.graph.add(total, atom, weight)
        return operand

    def _operands(self, total: int, weight: float, code: int) -> list[tuple[int, float, int, int]]:
        """Return the tasks of an operator, the last operand first."""
        if code == _PLUS:
            return [(total, weight, 2, _SUM)]
        if code in (_MINUS, _NEGATE):
            return [(total, -weight, 1, _SUM), (total, weight, 1, _SUM)][: 1 + (code == _MINUS)]
        if code in (_SUM, MINIMUM, MAXIMUM, _PIECEWISE):
            if (count := self._tokens.integer()) < 1:
                raise ModelError(f"operator {code} needs operands.")
            return (
                self._piecewise(total, weight, count)
                if code == _PIECEWISE
                else [(total, weight, count, code)]
            )
        if code not in ARITY or code == COPY:
            raise RefusalError(f"operator {shorten(code)} is not supported.")
        first = self._call(total, weight, code)
        return [(first + k, 1.0, 1, _SUM) for k in reversed(range(ARITY[code]))]

    def _piecewise(self, total: int, weight: float, slopes: int) -> list[tuple[int, float, int, int]]:
        """Write it as a line and a ramp for each breakpoint, through the origin."""
        tokens, graph, numbers = self._tokens, self.graph, []
        for _ in range(2 * slopes - 1):
            if (letter := tokens.letter()) not in self._numbers:
                raise ValueError
            numbers.append(self._finite(self._numbers[letter]()))
        if tokens.letter() != b"v":
            raise ModelError("a piecewise-linear term needs a variable.")
        variable = self._variable()
        graph.add(total, variable, weight * numbers[0])
        for before, corner, after in zip(numbers[::2], numbers[1::2], numbers[2::2]):
            ramp = self._call(total, weight * (after - before), MAXIMUM)
            graph.add(ramp, variable, 1.0)
            graph.add(ramp, graph.one, -corner)
            graph.add(total, graph.one, -weight * (after - before) * max(-corner, 0.0))
        return []
