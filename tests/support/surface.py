"""The public names, arguments and flags. `python -m tests.support.surface` prints them for a release."""

import importlib
import inspect
import io
import re
from contextlib import redirect_stdout

from gnep_toolkit.cli import main

PACKAGES = ["gnep_toolkit", "gnep_toolkit.dynamic", "problem_library"] + [
    f"gnep_toolkit.{name}" for name in ("cli", "descent", "experiments", "nonmonotone", "traffic")
]


def _arguments(path, function):
    """An argument that may be given by position is listed with its position."""
    try:
        parameters = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return
    for position, p in enumerate(parameters):
        if p.kind in (p.POSITIONAL_ONLY, p.POSITIONAL_OR_KEYWORD):
            yield f"{path}({position}: {p.name})"
        if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY):
            yield f"{path}({p.name}=)"
        if p.kind in (p.VAR_POSITIONAL, p.VAR_KEYWORD):
            yield f"{path}({'*' if p.kind == p.VAR_POSITIONAL else '**'})"
        if p.default is not p.empty:
            yield f"{path}({p.name} is optional)"


def _members(path, kind):
    own = [base for base in kind.__mro__ if base.__module__.startswith(tuple(PACKAGES))]
    for name in {name for base in own for name in (*vars(base), *vars(base).get("__annotations__", ()))}:
        if not name.startswith("_"):
            yield f"{path}.{name}"
            if inspect.isroutine(member := getattr(kind, name, None)):
                yield from _arguments(f"{path}.{name}", member)


def _flags():
    for command in ("list", "solve", "bench", "traffic"):
        with redirect_stdout(io.StringIO()) as text:
            main([command, "--help"])
        yield from (f"gnep {command} {flag}" for flag in re.findall(r"--[a-z][a-z-]+", text.getvalue()))


def surface():
    found = set(_flags())
    for package in map(importlib.import_module, PACKAGES):
        for name in package.__all__:
            path, value = f"{package.__name__}.{name}", getattr(package, name)
            found.add(path)
            if inspect.isclass(value):
                found.update(_members(path, value))
            # These are made by the toolkit, and only their attributes and methods are public.
            if callable(value) and name not in ("Solution", "Sweep", "KKTSystem", "Assignment", "Status"):
                found.update(_arguments(path, value))
    return found


if __name__ == "__main__":
    print("\n".join(sorted(surface())))
