"""A text file whose faults are reported with their lines."""

import codecs
import gzip
import math
import os
import re
import zlib

from gnep_toolkit._support.errors import ModelError
from gnep_toolkit._support.text import shorten

FilePath = str | os.PathLike[str]
NUMBER = r"[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][+-]?\d{1,4})?"
_IS_NUMBER = re.compile(NUMBER, re.ASCII)
_MOST_BYTES = 1 << 30
_SNIFFED = 200  # bytes, in which UTF-16 without a mark shows by its zeros


class TextFile:
    """What the readers of TNTP and CSV share."""

    def __init__(self, path: FilePath) -> None:
        self.path = path

    def text(self) -> str:
        """Decode it, whether it is gzipped or not."""
        try:
            with open(self.path, "rb") as file:
                data = (gzip.GzipFile(fileobj=file) if file.peek(2)[:2] == b"\x1f\x8b" else file).read(
                    _MOST_BYTES
                )
        except (OSError, EOFError, zlib.error) as error:
            raise ModelError(
                f"{self.path}: cannot be read: {getattr(error, 'strerror', None) or error}."
            ) from None
        if len(data) == _MOST_BYTES:
            raise ModelError(f"{self.path}: holds more than 1 GB of text.")
        if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
            return data.decode("utf-16", "replace")
        if data[:_SNIFFED].count(0) > len(data[:_SNIFFED]) // 3:
            return data.decode("utf-16-be" if data[0] == 0 else "utf-16-le", "replace")
        return data.decode("utf-8-sig", "replace")  # any other encoding differs in comments alone

    def error(self, line: int, fault: str) -> ModelError:
        return ModelError(f"{self.path}, line {line}: {fault}")

    def number(self, line: int, text: str, what: str, may_be_infinite: bool = False) -> float:
        if may_be_infinite and text.lower().lstrip("+") in ("inf", "infinity"):
            return math.inf
        if _IS_NUMBER.fullmatch(text) and math.isfinite(value := float(text)):
            return value
        hint = " Write a decimal point, not a comma." if re.search(r"\d,\d", text) else ""
        raise self.error(line, f"the {what} is '{shorten(text, 30)}', which is not a number.{hint}")
