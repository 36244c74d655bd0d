"""Run the command's stages, show their progress and set the exit status."""

import errno
import os
import signal
import sys
import threading
import time
from argparse import Namespace
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress

from filelock import Timeout

from parnoise._advice import printable
from parnoise.cli._analysis import analyse
from parnoise.cli._arguments import check_sizes
from parnoise.cli._input import load
from parnoise.cli._messages import in_flags, kept_warnings
from parnoise.cli._model_file import resume
from parnoise.cli._outputs import Outcome, check_targets, one_at_a_time, write_outputs
from parnoise.cli._screen_only import Screening, screen_only, screening_report
from parnoise.cli._several import Network, analyse_several, collocate, network_report
from parnoise.cli._text_report import text_report
from parnoise.exceptions import ParameterError, ParnoiseError

_FIRST, _LATER = 3.0, 10.0  # seconds


def run(options: Namespace) -> int:
    """Do the job, and return the exit status."""
    try:
        check_sizes(options)
        check_targets(options)
        with _ending_cleanly(), one_at_a_time(options.save_model), _progress() as doing:
            analysis: Outcome
            with kept_warnings() as kept:
                if options.screen_only:
                    analysis = screen_only(options)
                elif options.model:
                    analysis = resume(options, doing)
                elif options.several:
                    analysis = (collocate if options.collocated else analyse_several)(
                        options, doing
                    )
                else:
                    analysis = analyse(load(options), options, doing)
            analysis.warnings += kept
            doing("writing the report")
            if isinstance(analysis, Screening):
                report = screening_report(analysis, options)
            elif isinstance(analysis, Network):
                report = network_report(analysis, options)
            else:
                report = text_report(analysis, options)
            write_outputs(analysis, options)
        for message in getattr(analysis, "all_warnings", analysis.warnings):
            print(f"parnoise: warning: {message}", file=sys.stderr)
        encoding = sys.stdout.encoding or "utf-8"
        print(report.encode(encoding, "replace").decode(encoding), flush=True)
        if isinstance(analysis, Network) and analysis.failures:
            failed, count = len(analysis.failures), analysis.frame.shape[1]
            what = "took no new rows" if options.model else "could not be fitted"
            return _fail(f"{failed} of {count} series {what}. The report says why.")
    except BrokenPipeError:  # the reader, such as head, has seen enough
        _drop_output()
    except ParnoiseError as error:
        return _fail(in_flags(error), 2 if isinstance(error, ParameterError) else 1)
    except Timeout:
        return _fail(f"Another run still holds {options.save_model}. Run this one after it.")
    except OSError as error:
        if error.filename is None:
            _drop_output()
        full = error.errno in (errno.ENOSPC, errno.EFBIG, errno.EDQUOT)
        remedy = "Make room, or write elsewhere" if full else "Check the path and its permissions"
        return _fail(f"{error.filename or 'The report'}: {error.strerror or error}. {remedy}.")
    except MemoryError:
        return _fail("There is not enough memory. Use a shorter series, period or order.")
    except KeyboardInterrupt:
        return 130
    return 0


@contextmanager
def _ending_cleanly() -> Iterator[None]:
    """Make SIGTERM an exit, so that unfinished files are removed."""
    with ExitStack() as undo:
        with suppress(ValueError):  # only the main thread gets signals
            usual = signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
            undo.callback(signal.signal, signal.SIGTERM, usual)
        yield


def _drop_output() -> None:
    """Keep Python from trying to write the rest as it exits."""
    with suppress(OSError, ValueError):
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _fail(message: str, status: int = 1) -> int:
    print(f"parnoise: error: {printable(message)}", file=sys.stderr)
    return status


@contextmanager
def _progress() -> Iterator[Callable[[str], None]]:
    """Yield a function that names the current stage, which standard error shows during a wait."""
    stages, done, began = ["reading"], threading.Event(), time.monotonic()
    terminal = sys.stderr.isatty()

    def report() -> None:
        wait, line = _FIRST, ""
        while not done.wait(wait):
            line = f"parnoise: {stages[-1]} ({time.monotonic() - began:.0f} s)"
            print(
                f"{line:60}" if terminal else line,
                end="\r" if terminal else "\n",
                file=sys.stderr,
                flush=True,
            )
            wait = 1.0 if terminal else _LATER
        if terminal and line:
            print(" " * 60, end="\r", file=sys.stderr, flush=True)

    thread = threading.Thread(target=report, daemon=True)
    thread.start()
    try:
        yield stages.append
    finally:
        done.set()
        thread.join()
