"""What tells one method of a benchmark from another, in any process."""

import hashlib
import re
import types
from collections.abc import Iterator, Mapping
from functools import partial

import numpy as np

from gnep_toolkit.experiments.contenders import Method

_DEEPEST = 8  # objects within objects
_DIGEST = re.compile(r" #[0-9a-f]{12}")
_PLAIN = (str, bytes, int, float, complex, type(None), np.generic)


def definition(method: Method) -> str:
    """Describe a method. A function has a digest of its code and of the values that it holds."""
    if callable(method):
        return f"function {getattr(method, '__qualname__', type(method).__name__)}{_digest(method)}"
    if isinstance(method, str):
        return method
    return ", ".join(
        f"{key}={value.__qualname__}{_digest(value)}" if hasattr(value, "__qualname__") else f"{key}={value}"
        for key, value in sorted(method.items())
    )


def is_defined_by(method: Method, stored: str) -> bool:
    """Compare with a stored definition. One without a digest identifies only a function without state."""
    current = definition(method)
    parts = method.values() if isinstance(method, Mapping) else [method]
    is_bare = all(
        isinstance(part, types.FunctionType) and not part.__closure__ for part in filter(callable, parts)
    )
    return stored == current or (is_bare and stored == _DIGEST.sub("", current))


def _digest(value: object) -> str:
    return " #" + hashlib.sha256(repr(list(_facts(value, _DEEPEST, set()))).encode()).hexdigest()[:12]


def _facts(value: object, depth: int, seen: set[int]) -> Iterator[object]:
    if isinstance(value, _PLAIN):
        yield value
    elif isinstance(value, np.ndarray) and value.dtype != object:
        yield value.shape, hashlib.sha256(value.tobytes()).hexdigest()
    elif isinstance(value, type | types.ModuleType | types.BuiltinFunctionType | np.ufunc):
        yield value.__name__
    elif depth and id(value) not in seen:
        for part in _parts(value):
            yield list(_facts(part, depth - 1, seen | {id(value)}))


def _parts(value: object) -> list[object]:
    if isinstance(value, types.FunctionType):
        cells = [cell.cell_contents for cell in value.__closure__ or ()]
        return [value.__code__, value.__defaults__, value.__kwdefaults__, *cells, *_own_globals(value)]
    if isinstance(value, types.CodeType):
        return [value.co_code, value.co_names, *value.co_consts]
    if isinstance(value, types.MethodType):
        return [value.__func__, value.__self__]
    if isinstance(value, partial):
        return [value.func, value.args, value.keywords]
    if isinstance(value, Mapping):
        return [part for item in value.items() for part in item]
    if isinstance(value, set | frozenset):
        return sorted(value, key=repr)
    if isinstance(value, list | tuple):
        return list(value)
    return [type(value), type(value).__dict__.get("__call__"), getattr(value, "__dict__", None)]


def _own_globals(function: types.FunctionType) -> list[object]:
    """List the settings and helpers of its own module that a function names."""
    named = [function.__globals__.get(name) for name in function.__code__.co_names]
    return [
        value
        for value in named
        if isinstance(value, (*_PLAIN, np.ndarray, dict, tuple))
        or (isinstance(value, types.FunctionType) and value.__module__ == function.__module__)
    ]
