"""The command's files: checked before the work, and written whole or not at all."""

import json
import os
import shutil
import sys
from argparse import Namespace
from contextlib import AbstractContextManager, nullcontext, suppress
from itertools import combinations
from pathlib import Path
from typing import IO, Any

from filelock import FileLock

import parnoise as pn
from parnoise.cli._analysis import Analysis
from parnoise.cli._exports import (
    json_report,
    long_csv,
    network_json,
    network_table,
    picture,
    value_table,
    versioned,
    wide_csv,
)
from parnoise.cli._model_file import model_file
from parnoise.cli._screen_only import Screening
from parnoise.cli._several import Network

Outcome = Analysis | Network | Screening
_PICTURES = (".png", ".pdf", ".svg")
_PATIENCE = 600  # seconds that a run waits for another
_OUTPUTS = ("output", "json", "plot", "scenarios_output", "save_model")


def _standard_stream(path: Path) -> IO[str] | None:
    """Return standard output or error, if that is where a path leads."""
    for stream in (sys.stdout, sys.stderr):
        with suppress(OSError, ValueError):  # no such file, or a stream without a descriptor
            if os.path.samestat(path.stat(), os.fstat(stream.fileno())):
                return stream
    return None


def _is_stream(path: Path) -> bool:
    """Say whether a path is a device, a pipe or an open file, which must not be replaced."""
    descriptor = path.absolute().parent.name == "fd" and path.absolute().parts[1] in ("dev", "proc")
    return path.exists() and (
        descriptor or not path.is_file() or _standard_stream(path) is not None
    )


def _append(path: Path, content: bytes) -> None:
    standard = _standard_stream(path)
    with open(standard.fileno(), "wb", closefd=False) if standard else path.open("ab") as stream:
        stream.write(content)


def check_targets(options: Namespace) -> None:
    """Refuse outputs that cannot be written, or that would overwrite the input or each other."""
    targets = {f"--{name.replace('_', '-')}": getattr(options, name) for name in _OUTPUTS}
    targets = {flag: path for flag, path in targets.items() if path}
    for flag, path in targets.items():
        folder = path.resolve().parent
        if path.is_dir() or not (
            _is_stream(path) or (folder.is_dir() and os.access(folder, os.W_OK))
        ):
            raise pn.ParnoiseError(f"{flag} cannot write {path}. Name a file in a writable folder.")
    if options.plot and options.plot.suffix.lower() not in _PICTURES:
        raise pn.ParameterError(f"--plot needs a name that ends in {', '.join(_PICTURES)}.")
    inputs = {
        name: path
        for name, path in (("the input", options.file), ("--model", options.model))
        if path
    }
    if model := targets.pop("--save-model", None):  # it may replace --model
        others = {k: v for k, v in inputs.items() if k != "--model"} | targets
        _check_apart(others | {"--save-model": model, "the copy of --save-model": previous(model)})
    _check_apart(inputs | targets)


def previous(model: Path) -> Path:
    """Return the place of the model file that a save replaces."""
    return model.with_name(f"{model.name}.previous")


def one_at_a_time(model: Path | None) -> AbstractContextManager[Any]:
    """Return a lock on a model file, so that a second run waits for the first one's readings."""
    if model is None or _is_stream(model):
        return nullcontext()
    return FileLock(model.resolve().with_name(f".{model.resolve().name}.lock"), _PATIENCE)


def _check_apart(files: dict[str, Path]) -> None:
    for (first, a), (second, b) in combinations(files.items(), 2):
        if a.resolve() == b.resolve() or (a.exists() and b.exists() and a.samefile(b)):
            raise pn.ParnoiseError(f"{second} would overwrite {first}, {a}. Choose another name.")


def _csv(analysis: Outcome, options: Namespace) -> str:
    if isinstance(analysis, Screening):
        table = analysis.table()
        return wide_csv(table) if analysis.several else table.droplevel(0, axis=1).to_csv()
    if isinstance(analysis, Network):
        return long_csv(analysis) if options.by else wide_csv(network_table(analysis))
    return value_table(analysis).to_csv()


def _json(analysis: Outcome) -> dict[str, Any]:
    if isinstance(analysis, Screening):
        return versioned(analysis.report())
    return network_json(analysis) if isinstance(analysis, Network) else json_report(analysis)


def _contents(analysis: Outcome, options: Namespace) -> dict[Path, bytes]:
    texts, several = {}, isinstance(analysis, Network)
    if options.output:
        texts[options.output] = _csv(analysis, options)
    if options.json:
        texts[options.json] = json.dumps(_json(analysis), indent=2) + "\n"
    if analysis.scenarios is not None:
        paths = analysis.scenarios.rename_axis("time")
        texts[options.scenarios_output] = wide_csv(paths, "path ") if several else paths.to_csv()
    contents = {path: text.encode() for path, text in texts.items()}
    if options.plot:
        contents[options.plot] = picture(analysis, options)
    # Last, in case one fails. Where every series has failed, there is nothing to save.
    empty = isinstance(analysis, Network) and not analysis.analyses
    if (model := options.save_model) and not (empty or isinstance(analysis, Screening)):
        if model.is_file() and not _is_stream(model):
            contents[previous(model)] = model.read_bytes()
        contents[model] = model_file(analysis, options)
    return contents


def write_outputs(analysis: Outcome, options: Namespace) -> None:
    """Write each file beside its target, and move them into place once all are complete."""
    contents = _contents(analysis, options)
    drafts = {}
    try:
        for number, (path, content) in enumerate(contents.items()):
            if _is_stream(path):
                _append(path, content)
                continue
            drafts[path] = path.resolve().with_name(f".parnoise-{os.getpid()}-{number}.tmp")
            # A model's copy is as private as the model, and a draft is so before it holds anything.
            model = options.save_model
            like = model if model and path == previous(model) else path
            drafts[path].touch(0o600 if like.exists() else 0o666)
            with drafts[path].open("wb") as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
            if like.exists():
                shutil.copymode(like, drafts[path])
        for path, draft in drafts.items():
            draft.replace(path.resolve())
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None
    finally:
        for draft in drafts.values():
            draft.unlink(missing_ok=True)
