"""A plain evaluator of .nl files and a reader of .sol files, which share nothing with the toolkit's."""

import math
import operator
import struct

import numpy as np

ONE = [
    "tanh",
    "tan",
    "sqrt",
    "sinh",
    "sin",
    "log10",
    "log",
    "exp",
    "cosh",
    "cos",
    "atanh",
    "-",
    "atan",
    "asinh",
    "asin",
    "acosh",
    "acos",
]
UNARY = {37 + k: getattr(math, name) for k, name in enumerate(ONE) if name != "-"}
UNARY |= {13: math.floor, 14: math.ceil, 15: abs, 16: operator.neg}
BINARY = dict(zip((0, 1, 2, 3, 5), (operator.add, operator.sub, operator.mul, operator.truediv, math.pow)))
BINARY |= {21: lambda a, b: a and b, 22: operator.lt, 23: operator.le, 24: operator.eq}
# The kinds of the fields after a letter, and of the lines that its count announces.
HEADS = {
    "C": "i",
    "J": "ii",
    "G": "ii",
    "V": "iii",
    "O": "ii",
    "x": "i",
    "d": "i",
    "k": "i",
    "r": "",
    "b": "",
}
HEADS |= {"o": "i", "v": "i", "n": "d", "s": "h", "l": "i"}
LIMITS = ["dd", "d", "d", "", "d", "ii"]


def _walk(read, has_more, variables, rows):
    """Yield each line as a letter or "" and its numbers. `read` takes a kind of field; "c" is a letter."""
    while has_more():
        letter = read("c")
        numbers = [read(kind) for kind in HEADS[letter]]
        yield letter, numbers
        if letter in "rb":
            for _ in range(rows if letter == "r" else variables):
                kind = read("c")
                yield kind, [read(field) for field in LIMITS[int(kind)]]
        elif letter in "JGVxdk":
            for _ in range(numbers[letter in "JGV"]):
                yield "", [read(field) for field in ("i" if letter == "k" else "id")]
        elif letter == "o" and numbers[0] in (11, 12, 54):
            yield "", [read("i")]


def lines_of(content):
    """Return the header's lines, and those of the body without its suffixes."""
    *header, body = content.split(b"\n", 10)
    sizes = map(int, header[1].split()[:2])
    if content.startswith(b"b"):
        place = 0

        def unpack(kind):
            nonlocal place
            (value,) = struct.unpack_from("<" + kind, body, place)
            place += struct.calcsize(kind)
            return value.decode() if kind == "c" else value

        return header, list(_walk(unpack, lambda: place < len(body), *sizes))
    words, lines = [], iter(body.decode().splitlines())
    for line in lines:
        if line.startswith("S"):
            for _ in range(int(line.split()[1])):
                next(lines)
        else:
            bare = line.partition("#")[0]
            words += [bare[0], *bare[1:].split()] if bare[0].isalpha() else bare.split()
    words.reverse()
    kinds = {"c": str, "i": int, "h": int, "d": float}
    return header, list(_walk(lambda kind: kinds[kind](words.pop()), lambda: words, *sizes))


def as_binary(content, order="<"):
    header, lines = lines_of(content)
    header[0], header[5] = b"b" + header[0][1:], b" 0 0 %d 1" % (1 + (order == ">"))
    body = (
        letter.encode()
        + b"".join(struct.pack(order + "id"[isinstance(number, float)], number) for number in numbers)
        for letter, numbers in lines
    )
    return b"\n".join([*header, b"".join(body)])


def worst_error(content, values):
    """The largest natural residual of a pair, or violation of another row or bound."""
    header, lines = lines_of(content)
    size, count = map(int, header[1].split()[:2])
    lines, known, rows, limits = iter(lines), dict(enumerate(values)), np.zeros(count), {"r": [], "b": []}

    def expression():
        letter, (number,) = next(lines)
        if letter != "o":
            return known[number] if letter == "v" else number
        if number == 54:
            return sum([expression() for _ in range(next(lines)[1][0])])
        if number == 35:
            test, yes, no = expression(), expression(), expression()
            return yes if test else no
        return UNARY[number](expression()) if number in UNARY else BINARY[number](expression(), expression())

    def linear(terms):
        return sum(known[index] * weight for _, (index, weight) in (next(lines) for _ in range(terms)))

    for letter, numbers in lines:
        if letter == "V":
            known[numbers[0]] = linear(numbers[1]) + expression()
        elif letter in ("C", "J"):
            rows[numbers[0]] += expression() if letter == "C" else linear(numbers[1])
        elif letter in limits:
            limits[letter] = [next(lines) for _ in range(count if letter == "r" else size)]

    def interval(kind, numbers):
        return {
            "0": numbers,
            "1": [-np.inf, *numbers],
            "2": [*numbers, np.inf],
            "3": [-np.inf, np.inf],
            "4": numbers * 2,
        }[kind]

    errors = [x - np.clip(x, *interval(*limit)) for x, limit in zip(values, limits["b"], strict=True)]
    for row, (kind, numbers) in zip(rows, limits["r"]):
        if kind == "5":
            x = values[numbers[1] - 1]
            errors.append(x - np.clip(x - row, *interval(*limits["b"][numbers[1] - 1])))
        else:
            errors.append(row - np.clip(row, *interval(kind, numbers)))
    return np.abs(errors).max()


def read_sol(path):
    """Return the message, the values and the code."""
    message, _, rest = path.read_text().partition("\n\nOptions\n")
    *numbers, last = rest.splitlines()
    options = int(numbers[0])
    values = numbers[options + 5 :]
    assert last.startswith("objno 0 ") and len(values) == int(numbers[options + 4])
    return message, [float(value) for value in values], int(last.split()[2])
