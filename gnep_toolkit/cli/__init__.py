"""The `gnep` command. Exit status 0 means solved, 1 not solved, and 2 bad input."""

import os
import sys
import warnings
from collections.abc import Sequence
from pkgutil import resolve_name

from cyclopts import App, CycloptsError, Parameter

from gnep_toolkit._support.errors import ConvergenceWarning, ModelError
from gnep_toolkit._support.text import printable
from gnep_toolkit._version import __version__

__all__ = ["main"]

_COMMANDS = {
    "list": "problems:list_problems",
    "solve": "problems:solve",
    "bench": "bench:bench",
    "traffic": "traffic:traffic",
}


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command line.

    Parameters
    ----------
    arguments : sequence of str, optional
        ``sys.argv[1:]`` by default.

    Returns
    -------
    int
        The exit status.
    """
    app = App(
        name="gnep",
        help="Solve equilibrium problems.",
        version=__version__,
        default_parameter=Parameter(negative=()),
    )
    # Each command imports much that the others do not need.
    words = sys.argv[1:] if arguments is None else list(arguments)
    for name in _COMMANDS.keys() & words[:1] or _COMMANDS:
        app.command(resolve_name(f"{__name__}.{_COMMANDS[name]}"), name=name)
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="replace")
    try:
        command, bound, _ = app.parse_args(arguments, exit_on_error=False, print_error=False)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ConvergenceWarning)  # the report says the same
            warnings.showwarning = lambda message, *_, **__: _say("warning", message)
            return int(command(*bound.args, **bound.kwargs) or 0)
    except BrokenPipeError:  # the reader has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except OSError as error:
        _say("error", f"{error.filename}: {error.strerror}" if error.filename else error)
    except (CycloptsError, ModelError, ModuleNotFoundError) as error:
        _say("error", error)
    except KeyboardInterrupt:
        _say("error", "interrupted")
        return 1
    return 2


def _say(kind: str, message: object) -> None:
    print(f"gnep: {kind}: {printable(' '.join(str(message).split()))}", file=sys.stderr)
