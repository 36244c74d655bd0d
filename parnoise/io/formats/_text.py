"""Delimited text: its encoding, its separator and its quotes."""

import codecs
import csv
import re
from collections import Counter

from parnoise.exceptions import ReadError
from parnoise.io._cells import NUMBER, PLAIN, Kind, Row, is_comment, kind_of, trim

_BOMS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = [
    "cp1252",
    "cp1250",
    "cp1251",
    "cp1253",
    "cp1254",
    "cp932",
    "gb18030",
    "cp949",
    "big5",
]
_WORDS = re.compile(r'"([^"]*)"|(\S+)')
_LONGEST_FIELD = 20  # lines


def as_utf8(content: bytes, encoding: str | None) -> bytes:
    """Return a text file in UTF-8, with plain spaces and digits."""
    if encoding or not content.isascii() or b"\0" in content[:2000] or b"\x1a" in content[-9:]:
        text = _decode(content, encoding)
        if re.search(f"[{''.join(map(chr, PLAIN))}]", text):
            text = text.translate(PLAIN)
        content = text.encode(errors="replace")
    if b"\0" in content:
        raise ReadError(
            "It is not text, nor another format that parnoise reads. Save it as CSV, or name its "
            "encoding with encoding= (--encoding)."
        )
    return content


def read_rows(content: bytes, decimal: str | None) -> tuple[list[Row], str]:
    """Return the rows, without their trailing empty cells, and the separator ("" for none)."""
    lines = re.split(r"\r{0,2}\n|\r", content.decode())
    if declared := re.fullmatch(r'"?sep=([^"])"?', lines[0], re.I):
        separator, lines[0] = declared[1], ""
    else:
        separator = _separator(lines, decimal)
    return _split(lines, separator), separator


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
                f"It cannot be decoded ({error}). Name its encoding (encoding=)."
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


def _fields(text: str, separator: str) -> list[str] | None:
    """Split one record; None if it ends inside quotes."""
    if '"' not in text:
        return text.split(separator)
    try:
        # A last field of our own is swallowed if a quote is still open.
        cells = next(csv.reader([f"{text}{separator}"], delimiter=separator, skipinitialspace=True))
    except csv.Error:
        return None
    return cells[:-1] if cells[-1] == "" else None


def _record(lines: list[str], first: int, separator: str) -> tuple[list[str], int]:
    """Return the cells of the record that begins on a line, and how many lines it takes.

    A quoted field may hold line breaks, but no rows of data: then its quote is a stray one.
    """
    line = lines[first].replace('"', "") if lines[first].startswith("# ") else lines[first]
    if (cells := _fields(line, separator)) is not None:
        return cells, 1
    opening = line.rindex('"')
    before = _fields(line[:opening], separator) or [""]
    kinds = [kind_of(cell.strip()) for cell in before[:-1]]
    for count, other in enumerate(lines[first + 1 : first + _LONGEST_FIELD], 2):
        found = [kind_of(cell.strip(' "')) for cell in other.split(separator)]
        dated = Kind.DATE in kinds and found[kinds.index(Kind.DATE) :][:1] == [Kind.DATE]
        alike = Kind.NUMBER in kinds and found[: len(kinds)] == kinds
        if (len(found) >= len(before) and (dated or alike)) or (
            not kinds and Kind.TEXT not in found
        ):
            break
        if cells := _fields("\n".join(lines[first : first + count]), separator):
            return cells, count
    literal = line[:opening] + line[opening + 1 :]
    return _fields(literal, separator) or line.replace('"', "").split(separator), 1


def _split(lines: list[str], separator: str) -> list[Row]:
    if separator == " ":
        return [(n, trim([a or b for a, b in _WORDS.findall(x)])) for n, x in enumerate(lines, 1)]
    rows, line = [], 0
    while line < len(lines):
        cells, count = _record(lines, line, separator or "\x1f")
        rows.append((line + 1, trim(cells)))
        line += count
    return rows


def _separator(lines: list[str], decimal: str | None) -> str:
    """Choose the separator that leaves the most digits in recognisable cells."""
    filled = [line for line in lines if line.strip() and not is_comment([line.strip()])]
    sample = [line for line in filled[:: len(filled) // 200 + 1] if re.search(r"\d", line)]

    def score(separator: str) -> int:
        rows = [_split([line], separator)[0][1] for line in sample]
        if 2 * sum(separator in line for line in sample) < len(sample):
            return 0
        cells = Counter(cell for row in rows for cell in row)
        return sum(
            count * sum(map(str.isdigit, cell))
            for cell, count in cells.items()
            if kind_of(cell) is not Kind.TEXT
        )

    scores = {separator: score(separator) for separator in "\t;|,"}
    best = max(scores, key=lambda separator: scores[separator])
    if best == "," or not scores[best]:
        if _one_column(filled, decimal):
            return ""
        if score(" ") > scores[best]:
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
