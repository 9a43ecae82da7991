from dataclasses import dataclass
from functools import partial

import numpy as np
import pytest

from gnep_toolkit.experiments.identity import definition, is_defined_by


@dataclass
class Stepper:
    length: float

    def __call__(self, system, x, tol):
        return x + self.length


def plain(system, x, tol, length=1):
    return x + length


MAKERS = {
    "closure": lambda k: lambda *_: k,
    "default": lambda k: lambda *_, k=k: k,
    "array": lambda k: partial(plain, length=np.eye(2000)[1000 + k]),
    "object": Stepper,
    "method": lambda k: Stepper(k).__call__,
    "code": lambda k: eval(f"lambda *_: {k}"),
    "global": lambda k: eval("lambda *_: length", {"length": k}),
    "option": lambda k: {"method": "ntr", "callback": lambda _: k},
}


@pytest.mark.parametrize("name", MAKERS)
def test_what_a_method_holds_is_part_of_it(name):
    make = MAKERS[name]
    assert is_defined_by(make(1), definition(make(1)))
    assert not is_defined_by(make(2), definition(make(1)))


def test_a_definition_without_a_digest_fits_only_a_function_without_state():
    assert is_defined_by(plain, "function plain")
    assert not is_defined_by(Stepper(1), "function Stepper")
