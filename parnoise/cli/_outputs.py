"""The command's files: checked before the work, and written whole or not at all."""

import json
import os
import shutil
import sys
from contextlib import AbstractContextManager, nullcontext, suppress
from itertools import combinations
from pathlib import Path
from typing import IO, Any

from filelock import FileLock

import parnoise as pn
from parnoise.cli._arguments import Options
from parnoise.cli._exports import picture
from parnoise.reporting._record import Report

_PATIENCE = 600  # seconds that a run waits for another
_ENDINGS = {"plot": ("png", "pdf", "svg"), "report": ("html", "htm")}  # that an output needs
_OUTPUTS = "output", "scenarios_output", "json", "plot", "report", "save_model"
_OTHER_FORMATS = (
    "tsv json xlsx xlsm xlsb xls ods parquet feather arrow mat wav nc h5 hdf5 npy npz pkl rds dta "
    "pickle sav db sqlite xml yaml html htm md pdf png jpg jpeg svg doc docx zip gz bz2 xz zst"
)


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


def check_targets(options: Options) -> None:
    """Refuse outputs that cannot be written, or that would overwrite the input or each other."""
    targets = {f"--{name.replace('_', '-')}": getattr(options, name) for name in _OUTPUTS}
    targets = {flag: path for flag, path in targets.items() if path}
    for flag, path in targets.items():
        folder = path.resolve().parent
        if path.is_dir() or not (
            _is_stream(path) or (folder.is_dir() and os.access(folder, os.W_OK))
        ):
            raise pn.ParnoiseError(f"{flag} cannot write {path}. Name a file in a writable folder.")
    for name, endings in _ENDINGS.items():
        path = getattr(options, name)
        if (
            path
            and path.suffix[1:].lower() not in endings
            and not (name == "report" and _is_stream(path))
        ):
            raise pn.ParameterError(f"--{name} needs a name that ends in .{', .'.join(endings)}.")
    for flag in targets.keys() & {"--output", "--scenarios-output"}:
        if targets[flag].suffix[1:].lower() in _OTHER_FORMATS.split():
            raise pn.ParameterError(f"{flag} writes CSV. Name it {targets[flag].stem}.csv.")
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


def _contents(report: Report, options: Options) -> dict[Path, bytes]:
    texts = {options.output: report.csv()} if options.output else {}
    if options.json:
        texts[options.json] = json.dumps(report.json(), indent=2) + "\n"
    if report.scenarios:
        texts[options.scenarios_output] = report.scenarios()
    if options.report:
        from parnoise.reporting._page import page  # matplotlib is slow to import

        texts[options.report] = page(report)
    contents = {path: text.encode(errors="replace") for path, text in texts.items()}
    if options.plot:
        contents[options.plot] = picture(report.sections(), options.plot)
    if (model := options.save_model) and report.model:  # last, in case one fails
        if model.is_file() and not _is_stream(model):
            contents[previous(model)] = model.read_bytes()
        contents[model] = report.model()
    return contents


def write_outputs(report: Report, options: Options) -> None:
    """Write each file beside its target, and move them into place once all are complete."""
    contents = _contents(report, options)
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
