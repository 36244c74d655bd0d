"""Run the command's stages, show their progress and set the exit status."""

import errno
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress

from filelock import Timeout

from parnoise._advice import printable
from parnoise.cli._arguments import Options, check_sizes
from parnoise.cli._jobs import do
from parnoise.cli._messages import in_flags
from parnoise.cli._outputs import check_targets, one_at_a_time, write_outputs
from parnoise.exceptions import ParameterError, ParnoiseError

_FIRST, _LATER = 3.0, 10.0  # seconds


def run(options: Options) -> int:
    """Do the job, and return the exit status."""
    try:
        check_sizes(options)
        check_targets(options)
        with _ending_cleanly(), one_at_a_time(options.save_model), _progress() as doing:
            report = do(options, doing)
            write_outputs(report, options)
        for message in report.warnings:
            print(f"parnoise: warning: {message}", file=sys.stderr)
        encoding = sys.stdout.encoding or "utf-8"
        print(report.text.encode(encoding, "replace").decode(encoding), flush=True)
        if report.error:
            return _fail(report.error)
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
