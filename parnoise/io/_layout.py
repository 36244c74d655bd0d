"""Find the table among a file's rows: its header, its body, and what each column holds."""

import re
from collections import Counter
from dataclasses import replace

import numpy as np
import pandas as pd

from parnoise.exceptions import ReadError
from parnoise.io._cells import Kind, Row, fold, is_comment, kind_of
from parnoise.io._limits import check_table
from parnoise.io._table import TIME_WORDS, Table, commonest_kind

_UNIT = re.compile(r"^[\[(].*[\])]$|/|%|\u00b0|yyyy|jjjj|hh:mm|^units?$|^\d+[sdn]$", re.I)
_TOTAL = re.compile(
    r"(grand )?(total|sum|summe|mean|average|avg|median|min(imum)?|max(imum)?|count):?", re.I
)
_LONGEST_PREAMBLE = 300  # rows
_DOTTED_TIME = re.compile(r"([01]?\d|2[0-4])\.[0-5]\d\.[0-5]\d")


def find_table(rows: list[Row], separator: str) -> Table:
    """Tell the body from titles, headers, units, comments and footers."""
    content = [row for row in rows if not is_comment(row[1])]
    skipped = _preamble([cells for _, cells in content])
    kinds, anchor = _profile([cells for _, cells in content[skipped:] if cells])
    extent = _extent([cells for _, cells in content[skipped:]], kinds, anchor, separator)
    first, last = (skipped + row for row in extent)
    above = [cells for _, cells in content[:first] if cells]
    before = [cells for number, cells in rows if number < content[first][0] and cells]
    if not above or (is_comment(before[-1]) and max(map(len, above[-12:])) < len(kinds)):
        # The header may itself be a comment.
        comments = [[row[0].lstrip("#%/ "), *row[1:]] for row in before[-3:] if is_comment(row)]
        comments = [row[1:] if separator == " " and not row[0] else row for row in comments]
        widest = len(kinds) if separator == " " else np.inf
        above = [row for row in comments if 1 < len(kinds) <= len(row) <= widest] or above

    # Notes and repeated headers inside the body hold no number. Blank rows may be gaps.
    body = [
        (number, cells)
        for number, cells in content[first : last + 1]
        if cells not in above[-4:]
        and (
            len(kinds) == 1
            or _anchored(cells, kinds, anchor)
            or any(kind_of(cell) is Kind.NUMBER for cell in cells)
            or all(kind_of(cell) is Kind.MISSING for cell in cells)
        )
    ]
    width = max(len(kinds), *(len(row) for _, row in body))
    check_table(width * len(body))
    padded = [row + [""] * (width - len(row)) for _, row in body]
    cells = pd.DataFrame(padded, index=[number for number, _ in body], dtype=object)
    long = [row for _, row in body if len(row) > len(kinds)]
    extra = range(len(kinds), width)
    kinds += [commonest_kind([row[j] for row in long if j < len(row)]) for j in extra]
    table = _with_header(cells, kinds, above, separator)
    _check_widths(table, body, separator)
    return replace(table, kinds=_with_dotted_times(table), separator=separator)


def _preamble(rows: list[list[str]]) -> int:
    """Count the rows up to the last row of names that has nothing like the data above it.

    So an instrument's settings, such as ``Samples 60 60``, are not taken for data.
    """

    def shapes(some: list[list[str]]) -> list[tuple[Kind, ...]]:
        found = (tuple(map(kind_of, cells)) for cells in some)
        return [kinds for kinds in found if Kind.NUMBER in kinds or Kind.DATE in kinds]

    for row in range(min(len(rows), _LONGEST_PREAMBLE) - 1, 0, -1):
        if len(rows[row]) > 1 and Kind.TEXT in map(kind_of, rows[row]) and not shapes([rows[row]]):
            before, after = shapes(rows[:row]), shapes(rows[row + 1 : row + 1 + _LONGEST_PREAMBLE])
            dated = any(shape[0] is Kind.DATE and len(shape) > 1 for shape in before[-1:])
            alike = dated and any(shape[0] is Kind.DATE for shape in after)
            if len(after) > 2 and not alike and not set(before) & set(after):
                return row + 1
    return 0


def _with_dotted_times(table: Table) -> list[Kind]:
    """Take 18.00.00 for a time, not a date, beside a column of dates or with a month of 00."""
    kinds = list(table.kinds)
    for j in reversed(range(len(kinds))):
        cells = table.head(j) if kinds[j] is Kind.DATE else ()
        dotted = len(cells) and all(map(_DOTTED_TIME.fullmatch, cells))
        if dotted and (kinds.count(Kind.DATE) > 1 or any(".00." in cell for cell in cells)):
            kinds[j] = Kind.CLOCK
    return kinds


def _profile(rows: list[list[str]]) -> tuple[list[Kind], int]:
    """Return each column's kind, and the column that marks a row of data."""
    sample = rows[:: len(rows) // 300 + 1]
    found = [[kind_of(cell) for cell in cells] for cells in sample]
    with_numbers = sum(Kind.NUMBER in kinds for kinds in found)
    dates, numbers = (
        Counter(j for kinds in found for j, kind in enumerate(kinds) if kind is wanted)
        for wanted in (Kind.DATE, Kind.NUMBER)
    )
    if not numbers and not dates:
        raise ReadError("It holds no numbers. Check that it is the right file.")
    dated = bool(dates) and max(dates.values()) >= 0.3 * with_numbers
    counts, kind = (dates, Kind.DATE) if dated else (numbers, Kind.NUMBER)
    most = max(counts.values())
    anchor = min(j for j in counts if counts[j] >= 0.7 * most)
    data = [
        cells for cells, k in zip(sample, found, strict=True) if k[anchor : anchor + 1] == [kind]
    ]
    width = max(map(len, data))
    kinds = [commonest_kind([cells[j] for cells in data if j < len(cells)]) for j in range(width)]
    return kinds, anchor


def _anchored(cells: list[str], kinds: list[Kind], anchor: int) -> bool:
    return anchor < len(cells) and kind_of(cells[anchor]) is kinds[anchor]


def _extent(
    rows: list[list[str]], kinds: list[Kind], anchor: int, separator: str
) -> tuple[int, int]:
    """Return the first and the last row of the body."""
    numeric = [j for j, kind in enumerate(kinds) if kind is Kind.NUMBER and j != anchor]

    def values(cells: list[str]) -> list[Kind]:
        return [kind_of(cells[j]) for j in numeric if j < len(cells)]

    def is_label(cells: list[str]) -> bool:
        # Wide tables of bare numbers come with a range of years above and a fill code below.
        bare = separator == " " and len(kinds) > 12 and len(cells) <= 2
        return bare and not (len(cells) == 2 and "." in cells[1])

    def is_data(cells: list[str]) -> bool:
        """Accept faulty rows too, so that they are reported and not passed over."""
        if anchor >= len(cells) or (kinds[anchor] is Kind.NUMBER and _TOTAL.fullmatch(cells[0])):
            return False
        if is_label(cells):
            return False
        cell = cells[anchor]
        gap = bool(cell) and kinds[anchor] is Kind.NUMBER and kind_of(cell) is Kind.MISSING
        faulty = cell[:1].isdigit() and Kind.NUMBER in values(cells)
        censored = bool(re.fullmatch(r"[<>]=? ?[\d.,]+|[-+]?inf(inity)?", cell, re.I))
        return _anchored(cells, kinds, anchor) or gap or faulty or censored

    def is_clean(cells: list[str]) -> bool:
        # A title may hold a date or a number, but not in every column that should have one.
        if not _anchored(cells, kinds, anchor) or is_label(cells):
            return False
        found = values(cells)
        return not numeric or (Kind.NUMBER in found and found.count(Kind.TEXT) <= len(found) / 2)

    first = next((i for i, cells in enumerate(rows) if is_clean(cells)), None)
    if first is None:
        raise ReadError("No row of it holds data in every column. Check that it is one table.")
    for i in range(first - 1, -1, -1):
        if is_data(rows[i]):
            first = i
        elif rows[i]:
            break
    return first, next(i for i in range(len(rows) - 1, -1, -1) if i == first or is_data(rows[i]))


def _with_header(
    cells: pd.DataFrame, kinds: list[Kind], above: list[list[str]], separator: str
) -> Table:
    """Name the columns from the fullest of the rows above the body."""
    above = [row for row in above[-12:] if any(row)]
    above = [row for row in above if len(row) > 2 or set(map(kind_of, row)) != {Kind.NUMBER}]
    if not above:
        return Table(cells, kinds, [""] * len(kinds), [[] for _ in kinds])

    def rank(i: int) -> tuple[int, bool, float, int]:
        row = [cell for cell in above[i] if cell]
        units = sum(bool(_UNIT.search(cell)) for cell in row) / len(row)
        named = min(len(set(above[i][: len(kinds)]) - {""}), len(kinds))
        return named, any(TIME_WORDS.search(fold(cell)) for cell in row), -units, i

    header = above[max(range(len(above)), key=rank)]
    if separator == " " and len(header) < len(kinds):
        # A space also parts a date from its time.
        for j in reversed(range(len(kinds) - 1)):
            if kinds[j : j + 2] == [Kind.DATE, Kind.CLOCK]:
                cells[j] = cells[j] + " " + cells.pop(j + 1)
                del kinds[j + 1]
        cells.columns = range(len(kinds))
    if separator == " " and len(header) > len(kinds):  # names with spaces, or a title
        header, above = [], []
    if len(header) == len(kinds) - 1 and _holds_row_names(cells, kinds, header):
        header, above = ["", *header], []
    for j in range(len(kinds), len(header)):
        cells[j] = ""
        kinds.append(Kind.MISSING)
    names = header + [""] * (len(kinds) - len(header))
    aliases = [[row[j] for row in above if j < len(row) and row[j]] for j in range(len(kinds))]
    return Table(cells, kinds, names, aliases)


def _holds_row_names(cells: pd.DataFrame, kinds: list[Kind], header: list[str]) -> bool:
    """Recognise R's layout, in which the first column, of row numbers, has no header."""
    numbers = [str(number) for number in range(1, len(cells) + 1)]
    return kinds[0] is Kind.NUMBER and list(cells[0]) == numbers and len(header) > 0


def _check_widths(table: Table, body: list[Row], separator: str) -> None:
    """Refuse rows whose cells may have slipped into other columns."""
    widths = Counter(len(cells) for _, cells in body if cells)
    usual = widths.most_common(1)[0][0]
    named = max((j + 1 for j, name in enumerate(table.names) if name), default=0)
    for number, cells in body:
        unfinished = number == body[-1][0] and len(cells) < usual > 12  # such as this year's row
        if separator == " " and cells and len(cells) != usual > 2 and not unfinished:
            raise ReadError(
                f"Line {number} has {len(cells)} fields where most have {usual}, and spaces do not "
                "show which is missing. Write NA in the gaps."
            )
        spilt = named > 1 and len(cells) > named and kind_of(cells[named]) is Kind.NUMBER
        if separator == "," and spilt:
            raise ReadError(
                f"Line {number} has {len(cells)} fields under a header of {named}. If its numbers "
                "have commas in them, quote them or separate the columns by semicolons."
            )
