"""What the commands print."""

import json

from gnep_toolkit._support.files import plain


def print_json(data: object) -> None:
    """Print valid JSON, whatever the values."""
    print(json.dumps(plain(data), allow_nan=False))


def split(text: str | None) -> list[str] | None:
    """Read a list written with commas or spaces."""
    return None if text is None else text.strip("[]() ").replace(",", " ").split()
