"""Names that are made when they are asked for, as a million strings take longer than a solve."""

from collections.abc import Callable, Iterator, Sequence
from typing import overload

from gnep_toolkit._support.types import Array


class Names(Sequence[str]):
    """So many names, each made by `name_of`. `vector` finds the places of a whole symbol by its name."""

    def __init__(
        self, size: int, name_of: Callable[[int], str], vector: Callable[[str], Array | None] = lambda _: None
    ) -> None:
        self._places = range(size)
        self._name_of = name_of
        self.vector = vector

    def __len__(self) -> int:
        return len(self._places)

    def __iter__(self) -> Iterator[str]:
        return map(self._name_of, self._places)

    @overload
    def __getitem__(self, place: int) -> str: ...

    @overload
    def __getitem__(self, place: slice) -> list[str]: ...

    def __getitem__(self, place: int | slice) -> str | list[str]:
        if isinstance(place, slice):
            return list(map(self._name_of, self._places[place]))
        return self._name_of(self._places[place])


def bracketings(name: str) -> Iterator[tuple[str, str]]:
    """Yield each way to read a name as ``stem[label]``. Either part may hold brackets of its own."""
    if name.endswith("]"):
        yield from ((name[:k], name[k + 1 : -1]) for k, sign in enumerate(name) if sign == "[")
