"""The body of a .nl file as a stream of letters and numbers, in text or binary (Gay, 2005)."""

import re
from itertools import islice
from operator import length_hint
from struct import Struct

_LETTERS = b"CJVOGSFLxdknslvofh"  # that have a number joined to them
_COMMENT = re.compile(rb"#[^\n]*")
_BLANKS = bytes.maketrans(b"\r\x1a", b"\n ")


class TextTokens:
    """Raises StopIteration at the end, and ValueError at a token of the wrong kind."""

    def __init__(self, body: bytes, first_line: int) -> None:
        text = b"\n" + _COMMENT.sub(b"", body).translate(_BLANKS)
        for letter in _LETTERS:
            text = text.replace(b"\n%c" % letter, b"\n%c " % letter)
        tokens = text.split()
        self._text, self._first_line, self._count = text, first_line, len(tokens)
        self._rest = iter(tokens)
        self.letter = self.name = self._rest.__next__

    def integer(self) -> int:
        return int(self.letter())

    def real(self) -> float:
        return float(self.letter())

    digit = integer
    short = long = real

    def has_ended(self) -> bool:
        return not length_hint(self._rest)

    def where(self) -> str:
        """Locate the token that was read last."""
        read = self._count - length_hint(self._rest)
        last = next(islice(re.finditer(rb"\S+", self._text), max(read - 1, 0), None), None)
        line = self._first_line + (self._text.count(b"\n", 1, last.start()) if last else 0)
        return f"line {line}"


class BinaryTokens:
    """The same for a binary file."""

    def __init__(self, content: bytes, start: int, order: str) -> None:
        self._content, self._place, self._last = content, start, start
        self._integer, self._real, self._short = (Struct(order + code) for code in "idh")

    def _take(self, size: int) -> bytes:
        self._last = self._place
        if not 0 <= size <= len(self._content) - self._place:
            raise StopIteration
        self._place += size
        return self._content[self._last : self._place]

    def letter(self) -> bytes:
        return self._take(1)

    def name(self) -> bytes:
        return self._take(self.integer())

    def digit(self) -> int:
        return int(self._take(1))

    def integer(self) -> int:
        return int(self._integer.unpack(self._take(4))[0])

    def real(self) -> float:
        return float(self._real.unpack(self._take(8))[0])

    def short(self) -> float:
        return float(self._short.unpack(self._take(2))[0])

    def long(self) -> float:
        return float(self.integer())

    def has_ended(self) -> bool:
        return self._place == len(self._content)

    def where(self) -> str:
        return f"offset {self._last}"


Tokens = TextTokens | BinaryTokens
