"""PATH's options, as AMPL and Pyomo pass them."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

from gnep_toolkit._support.arguments import count, positive
from gnep_toolkit._support.errors import ModelError

VARIABLES = ("path_options", "pathampl_options", "gnepampl_options")  # the later wins
_SETTING = re.compile(r"""([^\s=]+)\s*(?:=\s*)?("[^"]*"|'[^']*'|[^\s=]+(?![^\s=]*\s*=))?""")
_FLAGS = re.compile(r"(?<!\S)version(?!\s*=)(?!\S)")  # the only one without a value
_TUNING = re.compile(r"(cra|nms|lem|pro|res|mer|gra|min|cum|out|fac|int|pre|che|deb|sta|ver)(_|$)")
_OFF = ("no", "n", "0", "false", "off")


def _short(name: str) -> str:
    """PATH reads three letters of each word."""
    return "_".join(word[:3] for word in name.lower().split("_"))


@dataclass
class Settings:
    """The defaults are PATH's, but for the iterations: ours are cheaper, so they have no limit."""

    convergence_tolerance: float = 1e-6
    major_iteration_limit: int | None = None
    time_limit: float = 3600.0
    output: bool = True
    logfile: str | None = None
    wantsol: int = 0
    sqwarn: int = 1
    sideineq: int = 1
    remarks: list[str] = field(default_factory=list)

    def set(self, name: str, value: str, in_file: bool = False) -> None:
        """Take one option. One that is not known earns a remark, as it does not stop PATH either."""
        key = _short(name)
        if key in _NUMBERS:
            attribute, read = _NUMBERS[key]
            try:
                setattr(self, attribute, read(name, float(value)))
            except ValueError:
                raise ModelError(f"The option '{name}' cannot be '{value}'.") from None
        elif key == "out":
            self.output = value.lower() not in _OFF
        elif key == "log":
            self.logfile = value
        elif key == "opt" and not in_file:
            self._read_file(Path(value))
        elif not _TUNING.match(key):
            self.remarks.append(f"The option '{name}' is not known, and is ignored.")

    def _read_file(self, path: Path) -> None:
        try:
            text = path.read_text(encoding="utf-8-sig", errors="replace")
        except OSError as error:
            raise ModelError(f"The option file {path} cannot be read: {error.strerror}.") from None
        for name, value in _pairs(re.sub(r"(?m)^\s*\*.*|#.*|;", " ", text)):
            self.set(name, value, in_file=True)


_READERS: dict[str, Callable[[str, float], float]] = {
    "convergence_tolerance": partial(positive, or_infinite=True),
    "time_limit": partial(positive, or_zero=True, or_infinite=True),
    **dict.fromkeys(("major_iteration_limit", "wantsol", "sqwarn", "sideineq"), count),
}
_NUMBERS = {_short(name): (name, read) for name, read in _READERS.items()}


def _pairs(text: str) -> Iterator[tuple[str, str]]:
    for name, value in _SETTING.findall(_FLAGS.sub("", text)):
        yield name, value.strip("\"'")


def read_settings(arguments: Sequence[str], environment: Mapping[str, str]) -> Settings:
    """Read the environment, and then the command line, where a value with blanks comes without quotes."""
    quoted = (re.sub(r"^(\w+)=([^\"'=]*\s[^\"'=]*)$", r'\1="\2"', argument) for argument in arguments)
    settings = Settings()
    for text in (*(environment.get(variable, "") for variable in VARIABLES), " ".join(quoted)):
        for name, value in _pairs(text):
            settings.set(name, value)
    return settings
