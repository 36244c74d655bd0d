"""The command's files: checked before the work, and written whole or not at all."""

import io
import json
import os
import shutil
import warnings
from argparse import Namespace
from itertools import combinations
from pathlib import Path

import parnoise as pn
from parnoise.cli._analysis import Analysis
from parnoise.cli._report import json_report, value_table

_PICTURES = (".png", ".pdf", ".svg")


def _is_stream(path: Path) -> bool:
    """Say whether a path is a device or a pipe, which must be written to and not replaced."""
    return path.exists() and not path.is_file()


def check_targets(options: Namespace) -> None:
    """Refuse outputs that cannot be written, or that would overwrite the input or each other."""
    targets = {f"--{name}": getattr(options, name) for name in ("output", "json", "plot")}
    targets = {flag: path for flag, path in targets.items() if path}
    for flag, path in targets.items():
        folder = path.resolve().parent
        if path.is_dir() or not (
            _is_stream(path) or (folder.is_dir() and os.access(folder, os.W_OK))
        ):
            raise pn.ParameterError(
                f"{flag} cannot write {path}. Name a file in a writable folder."
            )
    if options.plot and options.plot.suffix.lower() not in _PICTURES:
        raise pn.ParameterError(f"--plot needs a name that ends in {', '.join(_PICTURES)}.")
    files = ({"the input": options.file} if options.file else {}) | targets
    for (first, a), (second, b) in combinations(files.items(), 2):
        if a.resolve() == b.resolve() or (a.exists() and b.exists() and a.samefile(b)):
            raise pn.ParameterError(f"{second} would overwrite {first}, {a}. Choose another name.")


def write_outputs(analysis: Analysis, options: Namespace) -> None:
    """Write each file beside its target, and move them into place once all are complete."""
    contents: dict[Path, bytes] = {}
    if options.output:
        contents[options.output] = value_table(analysis).to_csv().encode()
    if options.json:
        contents[options.json] = (json.dumps(json_report(analysis), indent=2) + "\n").encode()
    if options.plot:
        contents[options.plot] = _picture(analysis, options.plot.suffix[1:].lower())

    drafts = {}
    try:
        for number, (path, content) in enumerate(contents.items()):
            if _is_stream(path):
                path.write_bytes(content)
                continue
            target = path.resolve()
            drafts[target] = target.with_name(f".parnoise-{os.getpid()}-{number}.tmp")
            drafts[target].write_bytes(content)
            if target.exists():
                shutil.copymode(target, drafts[target])
        for target, draft in drafts.items():
            draft.replace(target)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None
    finally:
        for draft in drafts.values():
            draft.unlink(missing_ok=True)


def _picture(analysis: Analysis, kind: str) -> bytes:
    from matplotlib.figure import Figure  # needs no screen, unlike pyplot

    figure = Figure(figsize=(12, 13), layout="constrained")
    pn.plots.plot_overview(analysis.test, len(analysis.forecast) or None, fig=figure)
    buffer = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # a name in a script that the font lacks
        figure.savefig(buffer, format=kind, dpi=110)
    return buffer.getvalue()
