"""The arguments that every kind of solve takes, checked."""

from collections.abc import Mapping
from typing import NamedTuple

from gnep_toolkit._support.types import Array
from gnep_toolkit.driver.options import Options, read_options
from gnep_toolkit.driver.result import Result
from gnep_toolkit.driver.run import run
from gnep_toolkit.kkt.compiled import Compiled
from gnep_toolkit.kkt.start import read_parameters


class Request(NamedTuple):
    """`x0` is still as the user gave it, or a `Start`: reading it needs the compiled model."""

    compiled: Compiled
    x0: object
    parameters: Array
    options: Options

    @classmethod
    def of(cls, compiled: Compiled, arguments: Mapping[str, object]) -> "Request":
        """Read the keyword arguments of `Model.solve`."""
        given = dict(arguments)
        x0 = given.pop("x0", None)
        parameters = given.pop("parameters", None)
        options = read_options(given)
        return cls(compiled, x0, read_parameters(compiled.declaration, parameters), options)

    def solve(self) -> Result:
        """Solve it."""
        return Result(
            self.compiled, self.parameters, run(self.compiled, self.x0, self.parameters, self.options)
        )
