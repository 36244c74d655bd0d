"""Delimited text: its encoding, its line ends, its separator, and its split into cells."""

import csv
import io
import re

import numpy as np
import pandas as pd

from parnoise._advice import Advice
from parnoise.exceptions import ReadError
from parnoise.io._cells import MASK, NUMBER, PLAIN, Kind, check_table, is_comment, kind_of, shape_of
from parnoise.io._table import Column, Rows

_BOMS = {"\ufeff".encode(f"utf-{n}-{end}"): f"utf-{n}" for n in (32, 16) for end in ("le", "be")}
_CODE_PAGES = [f"cp{page}" for page in (1252, 1250, 1251, 1253, 1254, 932)]
_CODE_PAGES += ["gb18030", "cp949", "big5"]
# How other kinds of text begin and end. A table would be found in them, and be wrong.
_NO_TABLES = {
    "JSON": (rb'\s*(\{\s*"|\[\s*[\[{]|\[[^\n\]]*,[^\n]*(\]\s*)?\Z)', (b"}", b"]")),
    "XML or HTML": (rb"(?is)(?!.*<pre)\s*<[?!a-z]", (b">",)),
    "a Universal File (UFF)": (rb" {4}-1 *\r?\n +\d+b?\s", (b"    -1",)),
}

# Control codes stand for the end of a cell, a line break inside quotes, and a quoted field.
_END, _BREAK, _FIELD = b"\x1f", b"\x0b", b"\x00"
_LONGEST_FIELD = 20  # lines


def read_text(content: bytes, encoding: str | None, decimal: str | None) -> Rows:
    """Return the rows of a text file."""
    if encoding or not content.isascii() or b"\0" in content[:2000] or b"\x1a" in content[-9:]:
        text = _decode(content, encoding)
        if any(chr(odd) in text for odd in PLAIN):
            text = text.translate(PLAIN)
        content = text.encode(errors="replace")
    for name, (beginning, end) in _NO_TABLES.items():
        if re.match(beginning, content[:2000]) and content[-2000:].rstrip().endswith(end):
            raise ReadError(f"It is {name}, which parnoise does not read. Export it as CSV.")
    if b"\0" in content:
        problem = "It is not text, nor another format that parnoise reads. Save it as CSV, "
        raise ReadError(problem, "or name its encoding with ", Advice("encoding"), ".")
    if b"\r" in content:
        content = content.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if declared := re.match(rb'(?i)"?sep=([^"\n])"?(?=\n)', content):
        return _split(content[declared.end() :], declared[1].decode())
    return _split(content, _separator(content, decimal))


def _decode(content: bytes, encoding: str | None) -> str:
    marked = next((name for bom, name in _BOMS.items() if content.startswith(bom)), None)
    head = content[:2000]
    if not marked and head.count(0) > len(head) / 4:
        marked = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        return content.decode(encoding or marked or "utf-8")
    except (UnicodeDecodeError, LookupError) as error:
        if encoding or marked:
            raise ReadError(
                f"It cannot be decoded ({error}). Name its encoding with ", Advice("encoding"), "."
            ) from None

    from charset_normalizer import from_bytes

    # Digits say nothing of the code page, so the detector sees only the lines that do.
    telling = b"\n".join(dict.fromkeys(x for x in content.splitlines() if not x.isascii()))
    # Western text has its accents one at a time; other scripts come in runs.
    if not re.search(rb"[\x80-\xff]{3}", telling):
        for name in _CODE_PAGES[:2]:
            try:
                return content.decode(name)
            except UnicodeDecodeError:
                continue
    best = from_bytes(telling, cp_isolation=_CODE_PAGES).best()
    return content.decode(best.encoding if best else "cp1252", errors="replace")


def _separator(content: bytes, decimal: str | None) -> str:
    """Choose the separator that leaves the most digits in recognisable cells."""

    def filled(lines: list[bytes]) -> list[str]:
        texts = (line[:10_000].decode(errors="ignore") for line in lines)
        return [x for x in texts if x.strip() and not is_comment(shape_of(x.strip()))]

    ends = np.r_[-1, np.flatnonzero(np.frombuffer(content, np.uint8) == ord("\n")), len(content)]
    every = range(len(ends) - 1)
    head, spread = (
        filled([content[ends[k] + 1 : ends[k + 1]] for k in some])
        for some in (every[:400], every[:: len(every) // 400 + 1])
    )
    sample = [line for line in spread if re.search(r"\d", line)]

    def score(separator: str) -> int:
        if 2 * sum(separator in line for line in sample) < max(len(sample), 1):
            return 0
        cells = _split("\n".join(sample).encode(), separator).flat
        digits, text = cells.each(lambda shape: shape.count("1"), int), cells.kinds == Kind.TEXT
        return int(digits[~text].sum())

    scores = {separator: score(separator) for separator in "\t;|,"}
    best = max(scores, key=lambda separator: scores[separator])
    if best == "," or not scores[best]:
        if _one_column(head + spread if len(every) > 400 else head, decimal):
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


def _joined(field: re.Match[bytes], separator: bytes) -> bytes:
    """Put a quoted field on one line, unless it would swallow data: then its quote is a stray."""

    def kinds(line: bytes) -> list[Kind]:
        return [kind_of(shape_of(cell.decode().strip(' "'))) for cell in line.split(separator)]

    line = field.string[field.string.rfind(b"\n", 0, field.start()) + 1 : field.start()]
    before = kinds(line)[:-1]
    data = [j for j, kind in enumerate(before) if kind in (Kind.NUMBER, Kind.DATE)][:1]
    for found in map(kinds, field[0].split(b"\n")[1:]):
        alike = len(found) > len(before) and any(found[j] is before[j] for j in data)
        if alike or line.startswith(b"# ") or not (before or Kind.TEXT in found):
            return field[0]
    return field[0].replace(b"\n", _BREAK)


def _mark_cells(content: bytes, separator: bytes) -> bytes:
    """Put `_END` for each separator outside quotes, and take the quotes away."""
    spaces, edge, parts = separator == b" ", re.escape(separator) + b"\n", [content]
    if b'"' in content:
        opening, inside = rb'"(?<![^%s \t]")' % edge, rb'[^"\n]*(?:""[^"\n]*)*'
        closing = rb'"(?= *(?:[%s]|\Z))' % (edge + b"\t" if spaces else edge)
        lines = rb"%s%s(?:\n%s){1,%d}%s" % (opening, inside, inside, _LONGEST_FIELD, closing)
        content = content if spaces else re.sub(lines, lambda m: _joined(m, separator), content)
        parts = re.split(rb"%s(%s)%s" % (opening, inside, closing), content)
        parts[1::2] = [field.replace(b'""', b'"') for field in parts[1::2]]
        content = re.sub(opening, b"", _FIELD.join(parts[::2]))
    if spaces:
        content = re.sub(rb"[ \t]+", b" ", content).replace(b"\n ", b"\n").lstrip(b" ")
    parts[::2] = content.replace(separator, _END).split(_FIELD)
    return b"".join(parts)


def _lines(content: bytes) -> pd.Series:
    options = {"quoting": csv.QUOTE_NONE, "na_filter": False, "header": None}
    return pd.read_csv(io.BytesIO(content), sep=_END.decode(), **options)[0]


def _split(content: bytes, separator: str) -> Rows:
    """Split UTF-8 text with plain line ends. "" is the separator of a single column."""
    content = _mark_cells(content, separator.encode() or _END)
    marks = b"\n%s\n" % content.translate(None, bytes(set(range(256)) - {*_END, *_BREAK, *b"\n"}))
    check_table(len(marks))
    starts, lines = (
        np.flatnonzero(np.frombuffer(marks.replace(other, b""), np.uint8) == ord("\n"))
        for other in (_BREAK, _END)
    )
    # Each cell gets a line, behind a mark that keeps pandas from taking it for a number.
    content = content.translate(bytes.maketrans(_END + _BREAK, b"\n "))
    content = b"_%s\n_" % content.replace(b"\n", b"\n_")
    codes, shapes = pd.factorize(_lines(content.translate(MASK)))
    cells, shapes = _lines(content).str[1:], shapes.str[1:]
    if not shapes.equals(shapes.str.strip()):
        cells, shapes = cells.str.strip(), shapes.str.strip()
    if (quoted := np.asarray(shapes.str.fullmatch("'.*'"))).any():
        cells = cells.where(~quoted[codes], cells.str[1:-1])
        shapes = shapes.where(~quoted, shapes.str[1:-1])
    flat = Column(cells=cells, shapes=shapes.tolist(), codes=codes)
    return Rows(flat=flat, starts=starts, lines=lines + 1, separator=separator)
