"""Find the files that the notebooks on real data need, which parnoise does not ship."""

import os
from pathlib import Path

FOLDER = Path(os.environ.get("PARNOISE_DATA", "../../shared/data"))


class MissingDataError(Exception):
    """It stops a notebook with its message alone."""

    def _render_traceback_(self) -> list[str]:
        return [str(self)]


def need(*names: str) -> list[Path]:
    """Return the files' paths, or say in one line what is missing."""
    if missing := [name for name in names if not (FOLDER / name).is_file()]:
        raise MissingDataError(
            f"This notebook needs {' and '.join(missing)}: see its top for the source, and set "
            "PARNOISE_DATA to the folder that you put it in."
        )
    return [FOLDER / name for name in names]
