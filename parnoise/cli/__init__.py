"""The ``parnoise`` command: a thin shell on the public library."""

import os
import sys
import warnings
from collections.abc import Sequence

from parnoise.cli._analysis import analyse
from parnoise.cli._arguments import check_limits, parse
from parnoise.cli._flags import in_flags
from parnoise.cli._input import load
from parnoise.cli._outputs import check_targets, write_outputs
from parnoise.cli._progress import progress
from parnoise.cli._words import text_report
from parnoise.exceptions import ParnoiseError, ParnoiseWarning, SlowPartWarning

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
        The exit status: 0 whatever the verdict, and 1 for bad input.
    """
    options = parse(argv)
    try:
        check_limits(options)
        check_targets(options)
        with progress() as doing:
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always", ParnoiseWarning)
                warnings.simplefilter("ignore", SlowPartWarning)  # the verdict says it
                analysis = analyse(load(options), options, doing)
            analysis.warnings.extend(dict.fromkeys(in_flags(item.message) for item in caught))
            doing("writing the report")
            report = text_report(analysis, options)
            write_outputs(analysis, options)
        for message in analysis.warnings:
            print(f"parnoise: warning: {message}", file=sys.stderr)
        encoding = sys.stdout.encoding or "utf-8"
        print(report.encode(encoding, "replace").decode(encoding), flush=True)
    except BrokenPipeError:  # the reader, such as head, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except ParnoiseError as error:
        return _fail(error)
    except OSError as error:
        return _fail(f"{error.filename}: {error.strerror}. Check the path and its permissions.")
    except MemoryError:
        return _fail("There is not enough memory. Use a shorter series, period or order.")
    except KeyboardInterrupt:
        return 130
    return 0


def _fail(message: str | ParnoiseError) -> int:
    print(f"parnoise: error: {in_flags(message)}", file=sys.stderr)
    return 1
