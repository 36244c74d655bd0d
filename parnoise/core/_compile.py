"""Compile loops, and cache them outside the package.

pip does not remove a cache that sits beside the code, and what it leaves shadows a later editable
install. The folder is named after all the loops' sources, because numba itself sees a change only
in the file of the function that it compiles.
"""

import hashlib
import os
import sys
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from tempfile import TemporaryFile
from typing import Any

import numba

# Sums may be reordered, so that they use vector instructions. NaN keeps its meaning. Without
# numba's runtime the loops can allocate nothing, and count no references.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "_nrt": False,
    "no_cfunc_wrapper": True,
    "error_model": "numpy",
    "fastmath": {"contract", "reassoc"},
}


@cache
def cache_folder() -> Path | None:
    """Return a writable folder for this version of the loops, if there is one."""
    core = Path(__file__).parent
    sources = b"".join(path.read_bytes() for path in sorted(core.rglob("*.py")))
    usual = "~/Library/Caches" if sys.platform == "darwin" else "~/.cache"
    chosen = map(os.environ.get, ("NUMBA_CACHE_DIR", "XDG_CACHE_HOME", "LOCALAPPDATA"))
    try:
        root = Path(next(filter(None, chosen), usual)).expanduser()
        folder = root / "parnoise" / hashlib.sha256(sources).hexdigest()[:16]
        folder.mkdir(parents=True, exist_ok=True)
        TemporaryFile(dir=folder).close()
    except (OSError, RuntimeError):  # no home, or a read-only one
        return None
    return folder


def compiled(function: Callable[..., Any], **options: Any) -> Callable[..., Any]:
    """Compile a function on its first call.

    It must call no other such function, which would be optimised again as a part of it.
    """
    folder = cache_folder()
    # numba reads this setting when it decorates, so other libraries' caches stay where they are.
    theirs, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)  # type: ignore[attr-defined]
    try:
        loop = numba.njit(cache=folder is not None, **_OPTIONS | options)(function)
    finally:
        numba.config.CACHE_DIR = theirs  # type: ignore[attr-defined]

    def call(*arguments: Any) -> Any:
        try:
            return loop(*arguments)
        except OSError:  # it was compiled, but the cache has no room; that only saves time
            return loop(*arguments)
        except Exception:  # numba unpickles its cache unchecked, so damage can raise anything
            for file in folder.rglob("*.nb[ci]") if folder else ():
                file.unlink(missing_ok=True)
            return loop(*arguments)

    return call


def internal(function: Callable[..., Any], **options: Any) -> Callable[..., Any]:
    """Compile a function that only other loops call, and so needs no way in from Python."""
    options = _OPTIONS | options | {"no_cpython_wrapper": True}
    return numba.njit(**options)(function)


def allocating(compiler: Callable[..., Any]) -> Callable[..., Any]:
    """Give `compiled` or `internal` numba's runtime, which new arrays and BLAS need."""
    return partial(compiler, _nrt=True)


def inlined(function: Callable[..., Any]) -> Callable[..., Any]:
    """Have LLVM put a function into each of its callers. numba's way of doing so is slow."""
    return internal(function, forceinline=True)
