"""The ``parnoise`` command."""

from collections.abc import Sequence

from parnoise.cli._arguments import parse

__all__ = ["main"]


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command.

    Parameters
    ----------
    argv : sequence of str, optional
        The arguments. By default those of the process.

    Returns
    -------
    int
        The exit status: 0 whatever the verdict, 1 for bad input or a series that failed, and 2
        for a bad option.
    """
    options = parse(argv)
    from parnoise.cli._run import run  # so that --help does not wait for the library

    return run(options)
