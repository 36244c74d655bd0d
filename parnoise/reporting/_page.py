"""A report as one HTML file."""

from itertools import islice
from typing import Any

import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined

from parnoise._advice import printable
from parnoise._version import __version__
from parnoise.reporting._answers import answers, faulty, forecast_cells, noise_cell
from parnoise.reporting._figures import pictures
from parnoise.reporting._record import Findings, Report, Table

_MOST_PICTURES = 500  # they are most of the file's size, and of the time to write it
_MOST_ROWS = 200  # of a forecast


def _row(found: Findings) -> dict[str, str]:
    row = {}
    if found.forecast is not None and len(found.forecast):
        time, centre, low, high = next(forecast_cells(found.forecast).itertuples())
        row = {"forecast": centre, "95% range": f"{low} to {high}", "for": time}
    checked = found.flags is not None and not found.flags.isin(["untested", "gap"]).all()
    row["readings"] = f"{found.readings.count():,}"
    row["faults"] = f"{faulty(found).sum():,}" if checked else "not checked"
    return row | ({"noise": noise_cell(found)} if found.noise else {})


def _part(found: Findings, figures: int | None) -> dict[str, Any]:
    tables = []
    if found.forecast is not None and len(found.forecast):
        more = f"These are the first {_MOST_ROWS} steps." * (len(found.forecast) > _MOST_ROWS)
        cells = forecast_cells(found.forecast[:_MOST_ROWS])
        tables = [Table("Forecast, with its 95% range", cells, more)]
    shown = list(islice(pictures(found), figures))
    return {"name": found.name, "answers": answers(found), "figures": shown, "tables": tables}


def page(report: Report) -> str:
    """Return the HTML. It needs no script and no other file."""
    findings, remarks = report.findings(), list(report.remarks)
    if report.several:
        parts = [_part(found, int(k < _MOST_PICTURES)) for k, found in enumerate(findings)]
        title = f"{len(findings) + len(report.failures):,} series"
        remarks += [f"Only the first {_MOST_PICTURES} have a figure."] * (
            len(parts) > _MOST_PICTURES
        )
    else:
        parts, title = [_part(findings[0], None)], findings[0].name
    templates = Environment(
        loader=PackageLoader("parnoise.reporting", ""),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters["printable"] = printable
    return templates.get_template("page.html").render(
        report=report,
        title="A series" if title is None else title,
        parts=parts,
        remarks=remarks,
        overview=pd.DataFrame(map(_row, findings)).fillna("") if report.several else None,
        version=__version__,
    )
