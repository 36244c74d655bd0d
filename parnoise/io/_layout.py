"""Find the table among a file's rows: its body, its column names, and what each column holds."""

import re
from dataclasses import replace
from functools import cache

import numpy as np

from parnoise._typing import Array
from parnoise.exceptions import ReadError
from parnoise.io._cells import NUMBER, Kind, fold, is_comment, kind_of
from parnoise.io._table import Column, NoNumbersError, Rows, Table
from parnoise.io._times import TIME_WORDS, times_along

_TOTAL = re.compile(
    r"(grand )?(total|sum|summe|mean|average|avg|median|min(imum)?|max(imum)?|count):?", re.I
)
_CENSORED = re.compile(r"[<>]=? ?[\d.,]+|[-+]?inf(inity)?", re.I)
_LONGEST_PREAMBLE = 300  # rows
_HEADER_ROWS = 12
_DATA = {Kind.NUMBER, Kind.DATE}

_UNIT = re.compile(r"^[\[(].*[\])]$|/|%|\u00b0|yyyy|jjjj|hh:mm|^units?$|^\d+[sdn]$", re.I)


def find_table(rows: Rows) -> Table:
    """Tell the body from titles, headers, units, comments and footers."""
    comments = rows.columns[0].each(is_comment)
    content = np.flatnonzero(~comments)
    if table := _under_times(rows, content):
        return table
    top, skipped = _preamble(rows, content)
    content = content[skipped:]
    kinds, anchor = _profile(rows, content[rows.widths[content] > 0])
    body = content[_extent(rows, content, kinds, anchor)]

    before = top + np.flatnonzero(rows.widths[top : body[0]])
    above = [rows.text(row) for row in before[~comments[before]][-_HEADER_ROWS:]]
    if not above or (comments[before[-1]] and max(map(len, above)) < len(kinds)):
        above = _commented_header(rows, before[-3:][comments[before[-3:]]], len(kinds)) or above

    # Notes and repeated headers inside the body hold no number. Blank rows may be gaps.
    odd = body[(rows.grid[anchor, body] != kinds[anchor]) & (rows.widths[body] > 0)]
    notes = [row for row in odd if _is_note(rows, row, above, len(kinds))]
    body = body[~np.isin(body, notes)] if notes else body
    width = _width(rows, body, len(kinds))
    header = _choose_header(above, width, rows.separator)
    _refuse_spills(rows, body, header)
    columns = [column.take(body) for column in rows.columns[:width]]
    return Table(_named(columns, header, above, rows.separator), rows.separator)


def _under_times(rows: Rows, content: Array) -> Table | None:
    """Return the table under a header of years or dates, which would pass for a row of data."""
    for k, row in enumerate(content[:_HEADER_ROWS]):
        if times := times_along(names := rows.text(row)):
            body = content[k + 1 :]
            body = body[(rows.grid[min(times) : max(times) + 1, body] == Kind.NUMBER).any(axis=0)]
            pairs = zip(rows.columns, names, strict=False) if len(body) else ()
            columns = [replace(column.take(body), name=name) for column, name in pairs]
            return Table(columns, rows.separator) if columns else None
    return None


def _preamble(rows: Rows, content: Array) -> tuple[int, int]:
    """Return where the names may begin, and count the rows of `content` up to the last header.

    That is one which separates rows of different kinds. So an instrument's settings, or a short
    table about the site, are not taken for data. The names of that table end at a blank row.
    """
    head = [tuple(rows.kinds(row)) for row in content[: 2 * _LONGEST_PREAMBLE]]
    data = [k for k, kinds in enumerate(head) if _DATA & set(kinds)]
    for k in range(min(len(head), _LONGEST_PREAMBLE) - 1, 0, -1):
        if len(head[k]) < 2 or Kind.TEXT not in head[k] or k in data:
            continue
        before, after = [head[i] for i in data if i < k], [head[i] for i in data if i > k]
        if len(after) < 3:
            continue
        dated = any(kinds[0] == Kind.DATE and len(kinds) > 1 for kinds in before[-1:])
        alike = set(before) & set(after) or (dated and any(s[0] == Kind.DATE for s in after))
        # Similar rows begin a new table if they have a header of their own.
        names = [rows.text(content[i]) for i in (max(data[0] - 1, 0), k)]
        apart = len(before) == 1 or (not head[k - 1] and len(before) < len(after))
        renamed = data[0] > 0 and len(head[k]) == len(after[0]) and names[0] != names[1]
        if not alike or (apart and renamed and len(names[0]) == len(before[0])):
            blank = [i for i in range(data[len(before) - 1], k) if not head[i]] if before else []
            return int(content[blank[0]]) if blank else 0, k + 1
    return 0, 0


def _profile(rows: Rows, filled: Array) -> tuple[list[Kind], int]:
    """Return each column's kind, and the column that marks a row of data."""

    def tally(some: Array) -> Array:
        """Count the cells of each kind in each column."""
        kinds = rows.grid.take(some, axis=1)
        return np.stack([(kinds == kind).sum(axis=1) for kind in Kind], axis=1)

    counts = tally(filled)
    dates, numbers = (counts[:, kind].max(initial=0) for kind in (Kind.DATE, Kind.NUMBER))
    if not numbers and not dates:
        raise NoNumbersError
    kind = Kind.DATE if dates >= 0.3 * numbers else Kind.NUMBER
    anchor = int(np.argmax(counts[:, kind] >= 0.7 * counts[:, kind].max()))
    anchored = filled[rows.grid[anchor, filled] == kind]
    counts = tally(anchored)[: rows.widths[anchored].max()]
    counts[:, Kind.MISSING] = 0
    return list(map(Kind, counts.argmax(axis=1))), anchor


def _extent(rows: Rows, content: Array, kinds: list[Kind], anchor: int) -> slice:
    """Return the body's place among the rows."""
    numeric = [j for j, kind in enumerate(kinds) if kind is Kind.NUMBER and j != anchor]

    def look(k: int) -> tuple[str, list[Kind]]:
        """Return a row's anchor, blank if it cannot be data, and the kinds of its values."""
        shapes = rows.shapes(content[k])
        # Wide tables of bare numbers come with a range of years above and a fill code below.
        bare = rows.separator == " " and len(numeric) >= 12 and len(shapes) <= 2
        if anchor >= len(shapes) or (bare and "." not in "".join(shapes[1:])):
            return "", []
        total = kinds[anchor] is Kind.NUMBER and _TOTAL.fullmatch(shapes[0])
        values = [kind_of(shapes[j]) for j in numeric if j < len(shapes)]
        return "" if total else shapes[anchor], values

    @cache
    def holds_readings() -> bool:
        """Say whether the anchor's numbers go up and down, as those of a time or a label do not."""
        if kinds[anchor] is not Kind.NUMBER:
            return False
        moves = rows.columns[anchor].take(content).numbers.dropna().diff()
        return bool(min((moves > 0).sum(), (moves < 0).sum()) > 0.1 * (abs(moves) > 0).sum())

    def is_data(k: int) -> bool:
        """Accept faulty rows too, so that they are reported and not passed over."""
        shape, values = look(k)
        gap = kinds[anchor] is Kind.NUMBER and kind_of(shape) is Kind.MISSING
        faulty = shape[:1].isdigit() and Kind.NUMBER in values
        fitting = kind_of(shape) is kinds[anchor] or gap or _CENSORED.fullmatch(shape)
        if not shape and Kind.NUMBER in values and Kind.TEXT not in rows.kinds(content[k]):
            # Another column has a reading. Below a column of times, that would be a total.
            return k > 0 and bool(rows.widths[content[k - 1]]) and holds_readings()
        return bool(shape and (fitting or faulty))

    def is_clean(k: int) -> bool:
        # A title may hold a date or a number, but not in every column that should have one.
        shape, values = look(k)
        fitting = Kind.NUMBER in values and values.count(Kind.TEXT) <= len(values) / 2
        return kind_of(shape) is kinds[anchor] and (fitting or not numeric)

    first = next(filter(is_clean, range(len(content))), None)
    if first is None:
        raise ReadError("No row of it holds data in every column. Check that it is one table.")
    for k in range(first - 1, -1, -1):
        if is_data(k):
            first = k
        elif rows.widths[content[k]]:
            break
    return slice(first, next(filter(is_data, range(len(content) - 1, first, -1)), first) + 1)


def _is_note(rows: Rows, row: int, above: list[list[str]], width: int) -> bool:
    kinds = set(rows.kinds(row))
    if kinds == {Kind.MISSING} or (Kind.NUMBER in kinds and Kind.TEXT not in kinds):
        return False
    cells = rows.text(row)
    if cells not in above and sorted(cells) in map(sorted, above):
        raise ReadError(
            f"Line {rows.line(row)} puts the columns in another order. Split the file there."
        )
    return cells in above or (width > 1 and Kind.NUMBER not in kinds)


def _width(rows: Rows, body: Array, least: int) -> int:
    """Count the columns. Spaces cannot show a blank, so rows that they part must all be whole."""
    filled = body[rows.widths[body] > 0]
    widths = rows.widths[filled]
    usual = int(np.bincount(widths).argmax())
    if rows.separator != " " or usual <= 2:
        return max(widths.max(), least * (rows.separator != " "))
    # Words after the last number are a remark.
    reach = rows.reach(lambda shape: shape and kind_of(shape) is not Kind.TEXT)
    solid = int(np.bincount(reach[filled]).argmax())
    last, following = rows.grid[solid - 1, filled], rows.grid[solid, filled]
    whole = (widths >= solid) & (last != Kind.TEXT) & ((widths == solid) | (following == Kind.TEXT))
    slipped = (widths != usual) & ~whole
    slipped[-1] &= not widths[-1] < usual > 12  # such as this year's row
    if slipped.any():
        raise ReadError(
            f"Line {rows.line(filled[slipped][0])} has {widths[slipped][0]} fields where most "
            f"have {usual}, and spaces do not show which is missing. Write NA in the gaps."
        )
    return usual


def _refuse_spills(rows: Rows, body: Array, header: list[str]) -> None:
    if rows.separator == "," and len(header) > 1:
        spilt = body[rows.grid[len(header), body] == Kind.NUMBER]
        if len(spilt) and not _holds_row_names(rows.columns[0].take(body)):
            raise ReadError(
                f"Line {rows.line(spilt[0])} has {rows.widths[spilt[0]]} fields under a header "
                f"of {len(header)}. If its numbers have commas in them, quote them or separate "
                "the columns by semicolons."
            )


def _commented_header(rows: Rows, comments: Array, width: int) -> list[list[str]]:
    """Return the comments that could name so many columns."""
    found = [[row[0].lstrip("#%/ "), *row[1:]] for row in map(rows.text, comments)]
    if rows.separator == " ":
        found = [row if row[0] else row[1:] for row in found]
        return [row for row in found if 1 < width == len(row)]
    return [row for row in found if 1 < width <= len(row)]


def _choose_header(above: list[list[str]], width: int, separator: str) -> list[str]:
    """Return the fullest row of names."""
    above = [row for row in above if len(row) > 2 or not all(map(NUMBER.fullmatch, row))]

    def rank(i: int) -> tuple[bool, int, bool, float, int]:
        row = [cell for cell in above[i] if cell]
        units = sum(bool(_UNIT.search(cell)) for cell in row) / max(len(row), 1)
        timed = any(TIME_WORDS.search(fold(cell)) for cell in row)
        exact = separator == " " and len(row) == width  # a sentence has words for every column too
        return exact, len(set(above[i][:width]) - {""}), timed, -units, i

    return above[max(range(len(above)), key=rank)] if above else []


def _holds_row_names(column: Column) -> bool:
    """Recognise R's layout, in which the first column, of row numbers, has no header."""
    return np.array_equal(column.numbers, np.arange(1, len(column.cells) + 1))


def _named(
    columns: list[Column], header: list[str], above: list[list[str]], separator: str
) -> list[Column]:
    """Give the columns their names, and the other rows' words as aliases."""
    if separator == " " and 0 < len(header) < len(columns):
        for j in reversed(range(len(columns) - 1)):  # a space also parts a date from its time
            if (columns[j].kind, columns[j + 1].kind) == (Kind.DATE, Kind.CLOCK):
                stamps = columns[j].cells + " " + columns.pop(j + 1).cells
                columns[j] = Column.of(stamps.str.strip())
    if separator == " ":  # a longer row holds names with spaces, or a title
        above = [row for row in above if len(row) == len(header) <= len(columns)]
        header = header if above else []
    if 0 < len(header) == len(columns) - 1 and _holds_row_names(columns[0]):
        header, above = ["", *header], []
    if missing := max(len(header) - len(columns), 0):
        columns += [Column.of(columns[0].cells.astype(object).map(lambda _: ""))] * missing
    names = header + [""] * (len(columns) - len(header))
    aliases = [tuple(row[j] for row in above if row[j : j + 1] > [""]) for j in range(len(names))]
    return [replace(c, name=n, aliases=a) for c, n, a in zip(columns, names, aliases, strict=True)]
