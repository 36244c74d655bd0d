"""The report that the command prints: the data, the model, the verdict and what comes next."""

import textwrap
from collections.abc import Iterable, Iterator
from typing import Any

import pandas as pd

from parnoise._advice import printable
from parnoise._words import (
    FaultNote,
    backtest_cells,
    backtest_notes,
    chance_name,
    counted,
    digits_for,
    in_seconds,
    listing,
    percent,
    rough,
    scale_words,
    sensor_cells,
    sensor_notes,
    variance_words,
)
from parnoise.cli._analysis import Analysis, News, limits
from parnoise.cli._arguments import Options
from parnoise.cli._flagged import Screened, fault_notes
from parnoise.cli._messages import in_flags
from parnoise.cli._shaft import cycle_words, is_vibration, period_words
from parnoise.reporting._record import Table

_WIDTH = 78
_MOST_ROWS, _MOST_PERIODS = 24, 10
_UNITS = {"h": "hour", "D": "day", "W": "week", "M": "month", "Q": "quarter", "Y": "year"}
_HOW = {"mean": "Mean", "sum": "Sum", "max": "Maximum", "min": "Minimum"}


def paragraph(text: str, first: str = "") -> str:
    return textwrap.fill(
        printable(text),
        _WIDTH,
        initial_indent=first,
        subsequent_indent="  ",
        break_on_hyphens=False,
    )


def as_text(cells: pd.DataFrame) -> str:
    """Lay out a table whose rows have users' names."""
    names = [printable(name) for name in cells.index]
    return cells.set_axis(names).to_string()


def unused_options(offers: dict[str, Any]) -> list[str]:
    """Return one sentence that lists the offers whose option was not given, if there are any."""
    unused = [offer for offer, used in offers.items() if not used]
    return ["; ".join(unused) + "."] if unused else []


def next_steps(advice: Iterable[str]) -> list[str]:
    """Return the report's last section, if there is any advice."""
    items = [paragraph(text, "- ") for text in advice]
    return ["\n".join(["Next", *items])] if items else []


def _data(analysis: Analysis) -> str:
    series = analysis.data.series
    name = "" if series.name is None else f", column {series.name!r}"
    if analysis.sensors:
        name = f", the sensors {listing(list(map(repr, analysis.sensors.observed_)))} combined"
    first, last = series.index[[0, -1]].astype(str)
    gaps = int(series.isna().sum())
    return (
        f"Data: {analysis.data.source}{name}. {series.count():,} values from {first} to {last}, "
        f"with {counted(gaps, 'gap') if gaps else 'no gaps'}."
    )


def choice(analysis: Analysis) -> str | None:
    """Say what was chosen for the user, if anything was."""
    search = analysis.search
    if search is None:
        return None
    among = f"by BIC among {len(search.selection_table_)} likelihood fits"
    if search.order is not None:
        return f"The rest was chosen {among}."
    lags = getattr(analysis.model, "lags", None)
    chosen = (
        f"lags {', '.join(map(str, lags))} were"
        if lags
        else f"order {analysis.model.results_.order} was"
    )
    return f"No --order was given: {chosen} chosen {among}."


def _model(analysis: Analysis) -> Iterator[str]:
    model, results = analysis.model, analysis.model.results_
    power = analysis.power
    scale = scale_words(power)
    given = analysis.search is None or analysis.search.order is not None
    order = f" and order {results.order}" if given else ""
    digits = 6 if model.phase else 10
    period = f"{model.period_:.{digits}g}{in_seconds(model.period_, results.sample_rate)}"
    period = (
        f"a phase for each row, a mean period of {period}" if model.phase else f"period {period}"
    )
    yield f"Model: a periodic autoregression{scale}, with {period}{order}."
    yield choice(analysis) or ""

    parts = {"seasonal mean": "a mean for each season", "level": "a slow level"}
    parts |= {"day": "a daily cycle", "week": "a weekly cycle", "year": "a yearly cycle"}
    parts |= {"slope": "a damped slope", "seasonal drift": "a slow drift of the seasons"}
    steps = [cycle for cycle in model.cycles or () if not isinstance(cycle, str)]
    parts |= {f"cycle {cycle:g}": f"a cycle of {cycle:g} steps" for cycle in steps}
    parts |= {"trend": f"a slope of {results.params.get('slope', 0):.3g} a step"}
    if model.center is None or results.period == 1:
        parts["seasonal mean"] = "" if model.center is None else "a mean"
    names = list(results.components)[:-2]
    if analysis.data.regressors is not None:
        columns = (column for _, column in analysis.data.regressors.items())
        count = sum(column.nunique() - 1 if column.dtype == object else 1 for column in columns)
        effects = zip(results.params.index, results.params, results.bse, strict=True)
        parts |= {n: f"{rough(x)} (± {se:.2g}) times {n}" for n, x, se in list(effects)[-count:]}
    slow = list(filter(None, (parts.get(name, name) for name in names)))
    if slow:
        yield f"It varies around {listing(slow)}."

    if not results.order:
        yield "Those parts are the whole signal: what is left has no memory."
    elif results.period > 1:
        harmonics = getattr(model, "harmonics", None)
        shapes = {None: "differ by season", 0: "are the same in every season"}
        variance = "differs by season" if model.variance == "seasonal" else "is constant"
        yield (
            f"Its coefficients {shapes.get(harmonics, 'change smoothly over the seasons')}, and "
            f"its innovation variance {variance}."
        )
    noise = ""
    if model.noise_variance_ > 0:
        kind = "noise with spikes" if getattr(model, "noise", "") == "outliers" else "noise"
        size = variance_words(model.noise_variance_, power, named=False)
        noise = f", allowing for {kind} of variance {size}"
        if analysis.test and analysis.test.results_.conclusion != "noise":
            noise += ", which may be no noise at all (see the verdict)"
    errors = variance_words(results.prediction_variance, power)
    yield f"Its one-step errors have variance {errors}{noise}."
    verdict = analysis.test.results_.verdict if analysis.test else ""
    said = (note for note in results.notes if not isinstance(note, FaultNote))
    yield from (in_flags(note) for note in said if note not in verdict)


def forecast_table(analysis: Analysis) -> pd.DataFrame:
    """Return the forecast and its limits in the data's units: medians, on any other scale."""
    centre = "median" if "median" in analysis.forecast else "mean"
    others = analysis.forecast.drop(columns=["mean", "se", "median"], errors="ignore")
    return analysis.forecast[[centre, *others]].rename(columns={centre: "forecast"})


def _forecast(analysis: Analysis, rows: int) -> str:
    medians = analysis.power is not None
    scale = " (medians, in the data's units)" if medians else ""
    table = forecast_table(analysis).rename_axis(None)
    return f"Forecast with 95% intervals{scale}\n{_figures(table, analysis.chances, rows)}"


def _formats(table: pd.DataFrame, chances: list[str]) -> dict[str, Any]:
    widths = table["upper"] - table["lower"]
    digits = digits_for(abs(table[["lower", "upper"]]).max(axis=None), widths[widths > 0].min(), 5)
    return {name: percent if name in chances else f"{{:.{digits}g}}".format for name in table}


def _figures(table: pd.DataFrame, chances: list[str], rows: int | None) -> str:
    return table.to_string(formatters=_formats(table, chances), max_rows=rows)


def answers(analysis: Analysis, options: Options) -> list[str]:
    """Return what --above, --below and --every ask of one of several series."""
    by_step = analysis.chances and len(analysis.forecast) and not analysis.periods
    return [_forecast(analysis, _MOST_ROWS)] if by_step else list(period_report(analysis, options))


def period_report(analysis: Analysis, options: Options) -> Iterator[str]:
    """Yield the tables of --every as text."""
    for title, cells, note in period_tables(analysis, options):
        rows = [cells.to_string(max_rows=None if note else _MOST_ROWS)] if len(cells) else []
        yield "\n".join([title, *rows, *([paragraph(note)] if note else [])])


def period_tables(analysis: Analysis, options: Options) -> Iterator[Table]:
    """Yield the tables of --every."""
    if not (periods := analysis.periods):
        return
    every = options.every
    unit = (
        f"block of {every} rows" if isinstance(every, int) else _UNITS.get(every, f"period {every}")
    )
    what = f"{_HOW[options.how or 'mean']} of each {unit}"
    gappy, count = periods.with_gaps, len(periods.record)
    text = f"In the record, {len(gappy):,} of {count:,} lack readings."
    for side, sign, limit in limits(options):
        expected = periods.record[chance_name(sign, limit)].sum()
        text += f" Of all {count:,}, an expected {expected:.1f} are {side} {limit:g}."
    if options.stamps == "end":
        text += " A time marks the end of its interval, so midnight counts in the day before it."
    title, shown = "with gaps", gappy if options.full else gappy.tail(_MOST_PERIODS)
    if analysis.news and not options.full:
        ended = max((periods.record.index >= analysis.news.last).sum(), 1)
        title, shown = "that has just ended", periods.record.tail(min(ended, _MOST_PERIODS))
    elif len(shown) < len(gappy):
        text += f" These are the last {len(shown)}; --full shows all."
    for which, table, note in (title, shown, text), ("ahead", periods.ahead, ""):
        table = table.drop(columns="se").rename(columns={"mean": "estimate"}).rename_axis(None)
        table = table if table["missing"].any() else table.drop(columns="missing")
        if not (len(table) or note):
            note = "The forecast ends before one does. Use a longer --forecast."
        cells = pd.DataFrame(
            {k: table[k].map(form) for k, form in _formats(table, analysis.chances).items()}
        )
        yield Table(
            f"{what} {which}, with 95% intervals", cells.set_axis(table.index.astype(str)), note
        )


def _advice(analysis: Analysis, options: Options) -> Iterator[str]:
    test = analysis.test and analysis.test.results_
    if analysis.data.future is not None and not len(analysis.data.future):
        yield "For a forecast, add rows that give the regressors and leave the value blank."
    close = test and test.contest and test.statistic and not test.reject
    if test and close and test.conclusion == "undecided" and options.order is None:
        yield (
            "Noise is hard to tell from more lags. A longer record helps, and so does --order if "
            "you know the order on other grounds."
        )
    if test and test.conclusion == "noise" and options.innovations == "gaussian":
        normality = analysis.model.results_.test_normality()["pvalue"]
        if normality.get("overall", 1) < 1e-3:
            yield "The innovations are not normal. Check the verdict with --innovations residual."
    ahead = " and the forecast" if len(analysis.forecast) else ""
    offers = {
        "--full prints the estimates and the diagnostics": options.full,
        "--plot PNG draws the fit": options.plot,
        "--report HTML writes a page to hand on": options.report,
        f"--output CSV writes the denoised values{ahead}": options.output,
    }
    if not analysis.news:
        yield from unused_options(offers)


def _verdict(analysis: Analysis) -> str:
    if analysis.test:
        return f"Verdict: {in_flags(analysis.test.results_.verdict)}"
    if analysis.sensors:
        return (
            "Noise: the sensors measure it, so no test was run. A row's readings are averaged by "
            "precision, and the model is told how much noise that leaves."
        )
    model = analysis.model
    if getattr(model, "noise_variance", None) is None:
        return f"Noise: no test was run. {_ceiling(model)}."
    above = float(rough(model.noise_variance_)) > float(rough(model.results_.noise_ceiling()))
    high = ", so the one given is on the high side" * above
    return f"Noise: its variance was given, so no test was run. {_ceiling(model)}{high}."


def _ceiling(model: Any) -> str:
    """Say how much noise a model's series has room for."""
    top = variance_words(model.results_.noise_ceiling(), model.boxcox_)
    return f"Whatever the signal is, the variance of the white noise is at most {top}"


def counted_apart(summary: pd.DataFrame, faults: list[int]) -> pd.DataFrame:
    """Take a joint screen's faults out of a summary's gaps, since its models saw no difference."""
    return summary.assign(gaps=summary["gaps"] - faults, faults=faults)


def sensor_frame(analysis: Analysis) -> pd.DataFrame:
    """Return a row for each sensor."""
    assert analysis.sensors
    summary, screened = analysis.sensors.summary_frame(), analysis.screened
    return counted_apart(summary, list(screened.faults.sum())) if screened else summary


def _news(analysis: Analysis, news: News) -> Iterator[str]:
    """Yield the paragraphs of a daily job: its warnings, the new rows, and their faults."""
    yield from (f"Warning: {message}" for message in analysis.warnings)
    rows, model, count = news.rows, analysis.model, news.readings
    readings = counted(count, "new reading") if count else "no new readings"
    text = f"New: the model takes in {readings}."
    if len(rows):
        first, last = rows.index[[0, -1]].astype(str)
        gaps = counted(rows.isna().sum(), "gap") if rows.hasnans else "no gaps"
        text += f" The new rows run from {first} to {last}, with {gaps}."
    if news.filled:
        text += f" Earlier gaps are filled by {news.filled:,} of the readings."
    if not rows.count():
        text += f" The last reading is at {model.observed_.dropna().index[-2:].astype(str)[-1]}."
    fitted = model.results_.observed.index[-2:].astype(str)[-1]
    yield f"{text} The model was fitted to the rows up to {fitted}."
    if (new := news_screened(analysis)) and (said := list(fault_notes([new], False, False))):
        yield " ".join(["Faults:", *said])


def news_screened(analysis: Analysis) -> Screened | None:
    """Return what the screen says of the new rows of a daily job, or else of all rows."""
    screened, news = analysis.screened, analysis.news
    if not (screened and news):
        return screened
    recent = screened.stretches[screened.stretches["last"] > news.last]
    return screened._replace(flags=screened.flags.loc[news.rows.index], stretches=recent)


def text_report(analysis: Analysis, options: Options, advise: bool = True) -> str:
    """Return what the command prints."""
    if analysis.news:
        parts = list(map(paragraph, _news(analysis, analysis.news)))
    else:
        parts = [paragraph(_data(analysis)), paragraph(" ".join(filter(None, _model(analysis))))]
    if analysis.sensors:
        summary = sensor_frame(analysis)
        title = "Sensors (logarithms)" if analysis.given_logs else "Sensors"
        notes = paragraph(" ".join(sensor_notes(summary)))
        parts.insert(1, f"{title}\n{as_text(sensor_cells(summary))}\n{notes}")
    if (
        analysis.screened
        and not analysis.news
        and (said := list(fault_notes([analysis.screened], bool(analysis.sensors))))
    ):
        parts.insert(1, paragraph(" ".join(["Faults:", *said])))
    if options.full:
        parts.append(str(analysis.model.summary(max_rows=48)))
        parts += [t.as_text() for t in analysis.test.summary().tables] if analysis.test else []
    parts += [] if analysis.news else [paragraph(_verdict(analysis))]
    if analysis.period_power is not None:
        parts.append(paragraph(period_words(analysis.period_power)))
    if not analysis.news and is_vibration(analysis.model, options):
        parts.append(paragraph(cycle_words(analysis.model, options)))
    if len(analysis.forecast):
        parts.append(_forecast(analysis, 60 if options.full else _MOST_ROWS))
    parts += period_report(analysis, options)
    if analysis.backtest:
        cells = backtest_cells(analysis.backtest.scores, analysis.backtest.summary_frame())
        notes = paragraph(" ".join(backtest_notes(analysis.backtest)))
        parts.append(f"Backtest\n{as_text(cells)}\n{notes}")
    parts += ["\n".join(analysis.demonstration)] if analysis.demonstration else []
    parts += next_steps(_advice(analysis, options)) if advise else []
    return "\n\n".join(parts)
