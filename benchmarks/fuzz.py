"""Damage files at random: `read_series` must give a series or a ReadError, and soon.

Run it as ``python -m benchmarks.fuzz SECONDS [FILE...]``. Any files join its own as seeds.
It has no MATLAB file, since a damaged one can crash SciPy.
"""

import faulthandler
import gzip
import io
import random
import re
import sys
import tempfile
import time
import traceback
import warnings
import zipfile
from collections import Counter
from collections.abc import Iterator
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.io import wavfile

import parnoise as pn

SLOW = 10.0  # seconds
PIECES = [
    *(bytes([c]) for c in b"\"',;\t \n\r#%.:-+/TZe0\x00\xff"),
    *b"-999 1e999 nan inf 24:00 2020-02-30 0000 9999 2020-W53 +25:00 PM DST Jan".split(),
    b"9" * 25,
    *(letter.encode() for letter in "\u2212٣²é"),
]
OPTIONS: list[dict[str, Any]] = [
    *[{}] * 6,
    *({"column": column} for column in (0, 1, 2)),
    *({"step": step} for step in ("1h", "MS", 2)),
    *({"time": columns} for columns in ([], 0, [0, 1])),
    {"timezone": "Europe/Warsaw"},
    {"dayfirst": True},
    {"decimal": ","},
    {"na_values": [-999, ""]},
    {"where": {0: "1"}},
]


def _written(write: Any) -> bytes:
    stream = io.BytesIO()
    write(stream)
    return stream.getvalue()


def seeds() -> Iterator[bytes]:
    hours = pd.date_range("2021-10-30", periods=60, freq="h", tz="Europe/Warsaw")
    values = np.random.default_rng(0).normal(20, 5, 60).round(2)
    for head, form in {
        "time,value": "%Y-%m-%dT%H:%M:%S%z,{}",
        "Station 4\n\n# Datum;Zeit;Wert": "%d.%m.%Y;%H.%M.%S;{}",
        "year month day hour value": "%Y %m %d %H {}",
        '"date","period","load"': '"%d/%m/%y",%H,"{}"',
        "date\thour\tvalue": "%d %b %Y\t%I:%M %p\t{}",
    }.items():
        rows = (stamp.strftime(form).format(v) for stamp, v in zip(hours, values, strict=True))
        text = "\n".join([head, *rows, ""]).encode()
        yield text
    yield gzip.compress(text, mtime=0)
    wide = pd.DataFrame(values.reshape(5, 12), pd.RangeIndex(2001, 2006, name="year"), range(1, 13))
    yield wide.to_csv().encode()
    yield pd.Series(values, 1.6e9 + np.arange(60) / 4).rename_axis("time").to_csv().encode()
    frame = pd.DataFrame({"time": hours.tz_localize(None)[:20], "value": values[:20]})
    yield _written(lambda stream: frame.to_excel(stream, index=False, engine="openpyxl"))
    yield _written(lambda stream: frame.to_excel(stream, index=False, engine="odf"))
    yield _written(frame.to_parquet)
    yield _written(lambda stream: wavfile.write(stream, 8000, (100 * values).astype(np.int16)))
    minutes = pd.date_range("2020", periods=21_000, freq="min", name="time")
    yield pd.Series(np.resize(values, len(minutes)), minutes, name="value").to_csv().encode()


def damaged(content: bytes, rng: random.Random) -> bytes:
    if content.startswith(b"PK") and rng.random() < 0.8:  # a checksum would stop it at the door
        archive, stream = zipfile.ZipFile(io.BytesIO(content)), io.BytesIO()
        names = archive.namelist()
        victim = rng.choice(names + 5 * [n for n in names if re.search("sheet1|content.xml", n)])
        with zipfile.ZipFile(stream, "w") as copy:
            for name in names:
                part = archive.read(name)
                copy.writestr(name, damaged(part, rng) if name == victim else part)
        return stream.getvalue()
    for _ in range(rng.choice([1, 1, 2, 5])):
        at, piece, move = rng.randrange(len(content) + 1), rng.choice(PIECES), rng.random()
        if move < 0.5:
            content = content[:at] + piece + content[at + rng.choice([0, 1, len(piece)]) :]
        elif move < 0.65:
            content = content[:at] + content[at + rng.choice([1, 5, 40, len(content)]) :]
        elif move < 0.8:
            content = content.replace(content[at : at + rng.randint(1, 3)] or b"\n", piece)
        else:
            lines = content.split(b"\n")
            lines.insert(rng.randrange(len(lines)), rng.choice(lines))
            content = b"\n".join(lines[rng.choice([0, 0, 1, -3]) :])
    return content


def outcome(originals: list[bytes], seed: int, path: Path) -> str:
    """Read the damaged file that `seed` stands for. Any other exception gets through."""
    rng = random.Random(seed)
    path.write_bytes(damaged(rng.choice(originals), rng))
    with warnings.catch_warnings(action="error"):
        warnings.simplefilter("ignore", pn.ParnoiseWarning)
        try:
            pn.read_series(path, **rng.choice(OPTIONS))
        except pn.ReadError:
            return "refused"
    return "read"


def main(seconds: str = "180", *files: str) -> None:
    originals = [*seeds(), *(Path(name).read_bytes() for name in files)]
    end, tally = time.monotonic() + float(seconds), Counter()
    with tempfile.TemporaryDirectory() as folder:
        for seed in count():
            if (began := time.monotonic()) > end:
                break
            print(f"seed {seed}", end="\r", file=sys.stderr)
            faulthandler.dump_traceback_later(6 * SLOW, exit=True)  # a hang shows where it is
            try:
                result = outcome(originals, seed, Path(folder, "damaged"))
                result = "slow" if time.monotonic() - began > SLOW else result
            except Exception as error:
                frames = traceback.extract_tb(error.__traceback__)
                last = [frame for frame in frames if "parnoise" in frame.filename][-1]
                result = f"{type(error).__name__} at {Path(last.filename).name}:{last.lineno}"
            if result not in tally:
                print(f"seed {seed}: {result}", flush=True)
            tally[result] += 1
    print(dict(tally))
    sys.exit(bool(set(tally) - {"read", "refused"}))


if __name__ == "__main__":
    main(*sys.argv[1:])
