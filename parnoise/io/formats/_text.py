"""Delimited text: its encoding, its separator, and its split into cells."""

import csv
import io
import re
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from parnoise._advice import Advice
from parnoise._checks import warn
from parnoise.exceptions import ParnoiseWarning, ReadError
from parnoise.io._cells import MASK, NUMBER, PLAIN, Kind, check_table, is_comment, kind_of, shape_of
from parnoise.io._table import Column, Rows

_WIDE = ["utf_32", "utf_16", "utf_16_le", "utf_16_be"]
_CODE_PAGES = [
    *(f"cp{page}" for page in (1252, 1250, 1251, 1253, 1254, 932, 949)),
    "gb18030",
    "big5",
]
# How other kinds of text begin and end. A table would be found in them, and be wrong.
_NO_TABLES = {
    "JSON": (rb'\s*(\{\s*"|\[\s*[\[{]|\[[^\n\]]*,[^\n]*(\]\s*)?\Z)', (b"}", b"]")),
    "XML or HTML": (rb"(?is)(?!.*<pre)\s*<[?!a-z]", (b">",)),
    "a Universal File (UFF)": (rb" {4}-1 *\r?\n +\d+b?\s", (b"    -1",)),
}
_SAMPLE = 400  # lines from the top, and as many from all over, that show the separator
_SPARE_CELLS = 20_000_000  # past these, a few long notes may not widen every row


def as_utf8(content: bytes, encoding: str | None) -> bytes:
    """Return text in UTF-8, with plain line ends and spaces."""
    if encoding or not content.isascii() or b"\0" in content[:2000] or b"\x1a" in content[-9:]:
        text = _decoded(content, encoding)
        text = text.translate(PLAIN) if any(chr(odd) in text for odd in PLAIN) else text
        content = text.encode(errors="replace")
    for name, (beginning, end) in _NO_TABLES.items():
        if re.match(beginning, content[:2000]) and content[-2000:].rstrip().endswith(end):
            raise ReadError(f"It is {name}, which parnoise does not read. Export it as CSV.")
    if b"\0" in content:
        problem = "It is not text, nor another format that parnoise reads. Save it as CSV, "
        raise ReadError(problem, "or name its encoding with ", Advice("encoding"), ".")
    return re.sub(rb"\r\r?\n|\r", b"\n", content) if b"\r" in content else content


def _decoded(content: bytes, encoding: str | None) -> str:
    wide = b"\0" in content[:2000]
    try:
        if encoding or not wide:
            return content.decode(encoding or "utf-8")
    except (UnicodeDecodeError, LookupError) as error:
        if encoding:
            problem = f"It cannot be decoded ({error}). Name its encoding with "
            raise ReadError(problem, Advice("encoding"), ".") from None
    from charset_normalizer import from_bytes  # UTF-8 does without it

    # Digits say nothing of a code page. Of those that fit equally, the commonest is taken.
    kinds = _WIDE if wide else _CODE_PAGES
    telling = (
        content if wide else b"\n".join({x: 0 for x in content.splitlines() if not x.isascii()})
    )
    fits = {
        k: fit.chaos
        for fit in from_bytes(telling, threshold=9, cp_isolation=kinds)
        for k in fit.could_be_from_charset
    }
    guess = min(kinds, key=lambda kind: round(fits.get(kind, 9), 1))
    if not wide:
        told = f"The file is not UTF-8, and was read as {guess}. If its names look garbled, pass "
        warn((told, Advice("encoding"), "."), ParnoiseWarning)
    return content.decode(guess, "replace") if fits else "\0"


def _separator(content: bytes, decimal: str | None) -> str:
    """Choose the separator that leaves the most digits in recognisable cells."""

    def filled(lines: list[bytes]) -> list[str]:
        texts = (line[:10_000].decode(errors="ignore").strip(" ") for line in lines)
        return [x for x in texts if x.strip() and not is_comment(shape_of(x.strip()))]

    places = range(0, len(content), len(content) // _SAMPLE + 1)
    starts = dict.fromkeys(content.rfind(b"\n", 0, place) + 1 for place in places)
    spread = filled([content[start : start + 10_000].split(b"\n")[0] for start in starts])
    sample = [shape_of(line) for line in spread if re.search(r"\d", line)]

    def score(separator: str) -> int:
        if 2 * sum(separator in line for line in sample) < max(len(sample), 1):
            return 0
        lines = (" ".join(line.split()) if separator == " " else line for line in sample)
        rows = (next(csv.reader([x], delimiter=separator, skipinitialspace=True)) for x in lines)
        cells = (cell.strip(" '\t") for row in rows for cell in row)
        return sum(cell.count("1") for cell in cells if kind_of(cell) is not Kind.TEXT)

    scores = {separator: score(separator) for separator in "\t;|,"}
    best = max(scores, key=scores.__getitem__)
    if best == "," or not scores[best]:
        if _one_column(filled(content[:100_000].split(b"\n")[:_SAMPLE]) + spread[9:], decimal):
            return ""
        if score(" ") > scores[best]:
            return " "
    # Spaces part fields beside tabs only if they part numbers, and not the words of a label.
    spaced = sum(bool(re.search(r"(^|\t) *\d+( +\d\d?)+ *\t", line)) for line in sample)
    if best == "\t" and 2 * spaced > len(sample) and score(" ") > scores[best]:
        return " "
    return best if scores[best] else ","


def _one_column(lines: list[str], decimal: str | None) -> bool:
    """Say whether lines such as "12,5" are one number each."""
    numeric = [bool(NUMBER.fullmatch(line.strip())) for line in lines]
    if sum(numeric) <= sum(bool(re.match(r"\s*[-+]?\d", line)) for line in lines) * 0.9:
        return False
    first = numeric.index(True)
    numbers = [line.strip() for line, number in zip(lines, numeric, strict=True) if number]
    if decimal == "," or not all(re.search("[, ]", number) for number in numbers):
        return True
    return first > 0 and not re.search("," if "," in numbers[0] else " ", lines[first - 1])


def _width(content: bytes, separator: bytes) -> int:
    """Return the most cells that a line can have, and refuse too many in all."""
    marks = content.translate(None, bytes(set(range(256)) - {*separator, *b"\n"}))
    ends = np.flatnonzero(np.frombuffer(b"\n%s\n" % marks, np.uint8) == ord("\n"))
    widths = np.sort(np.diff(ends))
    width = widths[-1] if widths[-1] * len(widths) < _SPARE_CELLS else widths[-_SAMPLE:][0] + 1
    check_table(width * len(widths))
    return int(width)


def read_text(content: bytes, separator: str | None, decimal: str | None) -> Rows:
    """Split what `as_utf8` gave. "" is the separator of a single column, and " " is any spaces."""
    check_table(content.count(b"\n"))
    if declared := re.match(rb'(?i)"?sep=([^"\n])"?(?=\n)', content):
        content, separator = content[declared.end() :], separator or declared[1].decode()
    separator = _separator(content, decimal) if separator is None else separator
    if separator == " ":
        content = re.sub(rb"[ \t]+", b" ", content).replace(b"\n ", b"\n").lstrip(b" ")
    mark = separator or "\x1f"
    names = [f"c{j}" for j in range(_width(content, mark.encode()))]
    # Under a line of names, pandas fills the shorter lines and cuts any longer one. A second such
    # line keeps it from taking shapes for numbers.
    head = f"{mark.join(names)}\n".encode() * 2

    def split(text: bytes, dtype: Any) -> list[pd.Series]:
        options = {"na_filter": False, "skip_blank_lines": False, "skipinitialspace": True}
        try:
            found = pd.read_csv(io.BytesIO(text), sep=mark, usecols=names, dtype=dtype, **options)
        except pd.errors.ParserError as error:
            raise ReadError(f"A quote may be left open ({error}). Close or delete it.") from None
        return [cells.iloc[1:] for _, cells in found.items()]

    shapes = [column.array for column in split(head + content.translate(MASK), "category")]
    # Dates stay text unasked, which is several times quicker.
    kinds = ({*map(kind_of, column.categories.tolist())} for column in shapes)
    asked = [Kind.NUMBER in found or Kind.DATE not in found for found in kinds]
    cells = split(head + content, dict.fromkeys(compress(names, asked), str))
    lines = _lines(shapes, mark)
    return Rows([_column(*pair, lines) for pair in zip(cells, shapes, strict=True)], separator)


def _lines(shapes: list[pd.Categorical], separator: str) -> pd.Index:
    """Return the line on which each row begins. A quote that swallows rows of data is refused."""
    lines: Any = pd.RangeIndex(1, len(shapes[0]) + 1)
    for column in shapes:
        for shape in (shape for shape in column.categories.tolist() if "\n" in shape):
            rows = np.asarray(column == shape)
            later = (line.split(separator) for line in shape.split("\n")[1:])
            if any({*map(kind_of, cells)} & {Kind.NUMBER, Kind.DATE} for cells in later):
                raise ReadError(
                    f"Line {lines[rows.argmax()]} opens a quote that takes in rows of data. "
                    "Close or delete it."
                )
            lines = lines + shape.count("\n") * (rows.cumsum() - rows)
    return lines


def _column(cells: pd.Series, shaped: pd.Categorical, lines: pd.Index) -> Column:
    """Take spaces, line breaks and single quotes off a column's cells."""

    def trimmed(texts: Any) -> Any:
        return texts.str.replace("\n", " ").str.strip().str.replace("^'(.*)'$", r"\1", regex=True)

    shapes = shaped.categories.tolist()
    if any(re.search(r"^[\s']|\s$|\n", shape) for shape in shapes):
        cells, shapes = trimmed(cells), trimmed(shaped.categories).tolist()
    return Column(cells=cells.set_axis(lines), shapes=shapes, codes=shaped.codes)
