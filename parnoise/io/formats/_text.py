"""Delimited text: its encoding, its line ends and its separator."""

import re

import numpy as np

from parnoise._advice import Advice
from parnoise.exceptions import ReadError
from parnoise.io._bulk import split
from parnoise.io._cells import NUMBER, PLAIN, Kind, is_comment, shape_of
from parnoise.io._rows import Rows

_BOMS = {"\ufeff".encode(f"utf-{n}-{end}"): f"utf-{n}" for n in (32, 16) for end in ("le", "be")}
_CODE_PAGES = [f"cp{page}" for page in (1252, 1250, 1251, 1253, 1254, 932)]
_CODE_PAGES += ["gb18030", "cp949", "big5"]
# How other kinds of text begin and end. A table would be found in them, and be wrong.
_NO_TABLES = {
    "JSON": (rb'\s*(\{\s*"|\[\s*[\[{]|\[[^\n\]]*,[^\n]*(\]\s*)?\Z)', (b"}", b"]")),
    "XML or HTML": (rb"(?is)(?!.*<pre)\s*<[?!a-z]", (b">",)),
    "a Universal File (UFF)": (rb" {4}-1 *\r?\n +\d+b?\s", (b"    -1",)),
}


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
        return split(content[declared.end() :], declared[1].decode())
    return split(content, _separator(content, decimal))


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
        cells = split("\n".join(sample).encode(), separator).flat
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
