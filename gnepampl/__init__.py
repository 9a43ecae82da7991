"""The command `gnepampl`. It stands outside the toolkit, so that `-v` need not wait for its imports."""

import sys
from collections.abc import Sequence
from importlib.metadata import version

__all__ = ["main"]

_USAGE = """\
usage: gnepampl [-s] STUB [-AMPL] [option=value ...]

Solves the complementarity problem in STUB.nl. With -AMPL or -s, writes STUB.sol. -v prints the version.
The options are PATH's: convergence_tolerance, major_iteration_limit, time_limit, output, optfile, logfile,
wantsol, sqwarn and sideineq. Those that tune PATH's own method are accepted and ignored."""


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command.

    Parameters
    ----------
    arguments : sequence of str, optional
        ``sys.argv[1:]`` by default.

    Returns
    -------
    int
        The exit status: 0 whenever there is an answer, solved or not.
    """
    arguments = sys.argv[1:] if arguments is None else arguments
    flags = {
        argument for argument in arguments if argument.startswith("-") and argument[1:2] not in "0123456789."
    }
    words = [argument for argument in arguments if argument not in flags]
    if flags & {"-v", "--version"}:
        print(f"gnepampl {version('gnep-toolkit')}")
        return 0
    if flags & {"-h", "--help", "-?", "-="}:
        print(_USAGE)
        return 0
    if not words or flags - {"-AMPL", "-s", "-e"}:
        print(_USAGE, file=sys.stderr)
        return 1
    from gnep_toolkit.ampl.driver import run

    return run(words[0], words[1:], bool(flags & {"-AMPL", "-s"}))
