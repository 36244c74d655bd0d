"""Tell the user what a long wait is for."""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_FIRST, _LATER = 3.0, 10.0  # seconds


@contextmanager
def progress() -> Iterator[Callable[[str], None]]:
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
