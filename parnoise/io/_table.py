"""Find the table among a file's rows: its header, its body, and what each column holds."""

import re
from collections import Counter
from dataclasses import dataclass, replace

import pandas as pd

from parnoise.exceptions import ReadError
from parnoise.io._cells import Kind, fold, kind_of
from parnoise.io._rows import Row, is_comment

TIME_WORDS = re.compile(
    r"(?<![a-z])(date|datetime|time|timestamp|datum|zeit|zeitstempel|fecha|data|czas|day|tag)(?![a-z])"
)
_UNIT = re.compile(r"^[\[(].*[\])]$|/|%|\u00b0|yyyy|jjjj|hh:mm|^units?$|^\d+[sdn]$", re.I)
_TOTAL = re.compile(
    r"(grand )?(total|sum|summe|mean|average|avg|median|min(imum)?|max(imum)?|count):?", re.I
)
_BRACKETS = re.compile(r"\s*[\[(].*[\])]$")


@dataclass(frozen=True)
class Table:
    """Cells of text indexed by line number, and each column's kind and names."""

    cells: pd.DataFrame
    kinds: list[Kind]
    names: list[str]  # "" where the header has none
    aliases: list[list[str]]  # from the other header rows

    def label(self, column: int) -> str:
        """Return the column's name, or else its number."""
        return self.names[column] or str(column)

    def listing(self, columns: list[int]) -> str:
        """List columns for a message."""
        shown = ", ".join(repr(self.label(column)) for column in columns[:25])
        return shown + (f" and {len(columns) - 25} more" if len(columns) > 25 else "")

    def find(self, wanted: str | int, option: str) -> int:
        """Return the column that a name, in any case and with or without its unit, picks."""
        everything = list(range(len(self.names)))
        name = fold(str(wanted))
        rules = [
            lambda j: self.names[j] == wanted,
            lambda j: fold(self.names[j]) == name,
            lambda j: name in map(fold, self.aliases[j]),
            lambda j: fold(_BRACKETS.sub("", self.names[j])) == name,
            lambda j: str(j) == name,
        ]
        for rule in rules:
            found = list(filter(rule, everything))
            if len(found) == 1:
                return found[0]
            if found:
                raise ReadError(
                    f"Columns {found} are all named {wanted!r}. Give {option} one of those numbers."
                )
        garbled = not all(name.isascii() for name in [str(wanted), *self.names])
        raise ReadError(
            f"It has no column {wanted!r}. Give {option} one of {self.listing(everything)}."
            + " If the names look garbled, name the encoding with encoding= (--encoding)." * garbled
        )

    def keep(self, rows: pd.Series) -> "Table":
        """Keep some rows."""
        return replace(self, cells=self.cells[rows])


def find_table(rows: list[Row], separator: str) -> Table:
    """Tell the body from titles, headers, units, comments and footers."""
    content = [row for row in rows if not is_comment(row[1])]
    kinds, anchor = _profile([cells for _, cells in content if cells])
    first, last = _extent([cells for _, cells in content], kinds, anchor)
    above = [cells for _, cells in content[:first] if cells]
    if not above:  # the header may itself be a comment
        comments = [cells for number, cells in rows[: content[first][0] - 1] if cells][-3:]
        above = [[cells[0].lstrip("#%/ "), *cells[1:]] for cells in comments]
        above = [cells[1:] if separator == " " and not cells[0] else cells for cells in above]
        above = [cells for cells in above if len(cells) == len(kinds) > 1]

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
    padded = [row + [""] * (width - len(row)) for _, row in body]
    cells = pd.DataFrame(padded, index=[number for number, _ in body], dtype=object)
    kinds += [_commonest_kind(list(cells[j])) for j in range(len(kinds), cells.shape[1])]
    table = _with_header(cells, kinds, above, separator)
    _check_widths(table, body, separator)
    return table


def _commonest_kind(cells: list[str]) -> Kind:
    counts = Counter(map(kind_of, cells))
    del counts[Kind.MISSING]
    return counts.most_common(1)[0][0] if counts else Kind.MISSING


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
    anchor = min(j for j in counts if counts[j] >= 0.7 * max(counts.values()))
    data = [
        cells for cells, k in zip(sample, found, strict=True) if k[anchor : anchor + 1] == [kind]
    ]
    width = max(map(len, data))
    kinds = [_commonest_kind([cells[j] for cells in data if j < len(cells)]) for j in range(width)]
    return kinds, anchor


def _anchored(cells: list[str], kinds: list[Kind], anchor: int) -> bool:
    return anchor < len(cells) and kind_of(cells[anchor]) is kinds[anchor]


def _extent(rows: list[list[str]], kinds: list[Kind], anchor: int) -> tuple[int, int]:
    """Return the first and the last row of the body."""
    numeric = [j for j, kind in enumerate(kinds) if kind is Kind.NUMBER and j != anchor]

    def values(cells: list[str]) -> list[Kind]:
        return [kind_of(cells[j]) for j in numeric if j < len(cells)]

    def is_data(cells: list[str]) -> bool:
        """Accept faulty rows too, so that they are reported and not passed over."""
        if anchor >= len(cells) or (kinds[anchor] is Kind.NUMBER and _TOTAL.fullmatch(cells[0])):
            return False
        cell = cells[anchor]
        gap = bool(cell) and kinds[anchor] is Kind.NUMBER and kind_of(cell) is Kind.MISSING
        faulty = cell[:1].isdigit() and Kind.NUMBER in values(cells)
        censored = bool(re.fullmatch(r"[<>]=? ?[\d.,]+|[-+]?inf(inity)?", cell, re.I))
        return _anchored(cells, kinds, anchor) or gap or faulty or censored

    def is_clean(cells: list[str]) -> bool:
        # A title may hold a date or a number, but not in every column that should have one.
        if not _anchored(cells, kinds, anchor):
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
    above = above[-12:]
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
        if separator == " " and cells and len(cells) != usual and usual > 2:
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
