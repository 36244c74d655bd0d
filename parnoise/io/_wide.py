"""Tables with time along their rows too, such as years by months or days by hours."""

import re

import numpy as np
import pandas as pd

from parnoise.io._cells import CLOCK, Kind, fold, month_number
from parnoise.io._table import Table

_NUMBERED = re.compile(r"([a-z_ ]*)0*(\d{1,3})(?:h|\.)?")
_SLOTS = (24, 48, 96, 144, 288)


def _run(table: Table) -> tuple[str, list[int], list[str]] | None:
    """Return the part of the time that the names of some columns give, those, and their labels."""
    names = [fold(name) for name in table.names]
    dated = Kind.DATE in table.kinds
    months = {
        j: month_number(name) for j, name in enumerate(names) if re.fullmatch(r"[a-z]+\.?", name)
    }
    months = {j: month for j, month in months.items() if month}
    if len(months) == len(set(months.values())) == 12:
        return "month", list(months), [str(month) for month in months.values()]
    clocks = [j for j, name in enumerate(names) if CLOCK.fullmatch(name)]
    if len(clocks) >= 8:
        labels = [names[j] for j in clocks]
        if re.match("0?0:00", labels[-1]):  # the day's last column ends at midnight
            labels[-1] = "24:00"
        return "time", clocks, labels

    found = {j: match for j, name in enumerate(names) if (match := _NUMBERED.fullmatch(name))}
    numbers, stems = (
        [int(match[2]) for match in found.values()],
        {m[1].strip(" _") for m in found.values()},
    )
    if len(stems) == 1 and numbers in ([*range(len(numbers))], [*range(1, len(numbers) + 1)]):
        stem, others = stems.pop(), " ".join(name for j, name in enumerate(names) if j not in found)
        part = {12: "month", 31: "day", 24: "hour", 25: "hour"}.get(len(numbers))
        part = part or ("period" if len(numbers) in _SLOTS or len(numbers) == 50 else None)
        # Numbered sensors are no times: the label must be bare, or begin like the part's name.
        fitting = not stem or (
            part and stem[0] in part[0] + "h" * (part == "period") and len(stem) < 12
        )
        coarser = (
            bool(re.search("y(ea)?r|jahr|an+[oe]|rok", others)) and not dated
            if part == "month"
            else dated or " " in others
        )
        if part and fitting and coarser and (numbers[0] or part != "month"):
            return part, list(found), [str(number) for number in numbers]

    if not any(names) and len(names) in (13, 14) and not dated:  # the 14th is the year's own
        years = table.numbers(0).dropna()
        if (
            years.between(1600, 2199).all()
            and (years % 1 == 0).all()
            and (years.diff()[1:] > 0).all()
        ):
            return "month", list(range(1, 13)), [str(month) for month in range(1, 13)]
    return None


def lengthen(table: Table) -> Table | None:
    """Return a wide table with a row for each value, which is its last column; None if not wide."""
    if (run := _run(table)) is None:
        return None
    table = table.keep(~table.blank())
    part, columns, labels = run
    others = [j for j in range(columns[0]) if j not in columns]
    others += [j for j in range(columns[-1] + 1, len(table.names)) if table.kinds[j] is Kind.TEXT]
    lines, values = table.cells.index.repeat(len(columns)), [table.text(j) for j in columns]
    cells = [table.text(j).to_numpy().repeat(len(columns)) for j in others]
    cells += [np.tile(labels, len(table.cells)), np.column_stack(values).ravel()]
    names = [table.names[j] if any(table.names) else "year" for j in others]
    if part == "month" and len(others) == 1:
        names = ["year"]
    kinds = [
        *(table.kinds[j] for j in others),
        Kind.CLOCK if part == "time" else Kind.NUMBER,
        Kind.NUMBER,
    ]
    frame = pd.DataFrame(dict(enumerate(cells)), lines, dtype=object)
    return Table(frame, kinds, [*names, part, "value"], [[] for _ in kinds], table.separator)
