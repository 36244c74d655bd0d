"""The report that the command prints for several series: a row for each."""

from argparse import Namespace
from collections.abc import Iterator

import pandas as pd

from parnoise._advice import printable
from parnoise._words import SERIES_NOTE, score_cells, series_cells
from parnoise.cli._flagged import fault_notes
from parnoise.cli._several import Network
from parnoise.cli._words import (
    answers,
    as_text,
    counted_apart,
    next_steps,
    paragraph,
    text_report,
    unused_options,
)


def _table(network: Network, options: Namespace) -> str:
    """Return the figures of each series, or in their place why it failed."""
    frames = [(each.test or each.model).summary_frame() for each in network.analyses.values()]
    header, rows = [], {}
    if frames:
        summary = pd.concat(frames)
        if options.fill_gaps and network.screened:
            summary = counted_apart(summary, [each.counts()["faults"] for each in network.screened])
        cells = series_cells(summary).set_axis(list(network.analyses))
        first, *lines = as_text(cells).split("\n")
        header, rows = [first], dict(zip(network.analyses, lines, strict=True))
    width = max(len(printable(name)) for name in network.analyses or network.failures)
    for name, reason in network.failures.items():
        rows[name] = paragraph(f"{name!s:{width}}  failed: {reason}")
    return "\n".join([*header, *(rows[name] for name in network.frame)])


def _notes(network: Network, options: Namespace) -> Iterator[str]:
    if network.analyses:
        periods = sorted({each.model.period_ for each in network.analyses.values()})
        scale = " of the logarithms" if options.log or options.boxcox == 0 else ""
        periods_text = " or ".join(f"{period:.10g}" for period in periods)
        yield f"The models{scale} have period {periods_text}. {SERIES_NOTE}"
    yield " ".join(fault_notes(network.screened, named=True))
    if network.filled is not None:
        gaps = network.kept.isna()
        count = (gaps & network.filled.xs("mean", axis=1, level=1).notna()).sum().sum()
        alone = [repr(name) for name, others in network.neighbours.items() if not others]
        unaided = f" No other series helps {', '.join(alone)}." if alone else ""
        what = "Gaps and faults" if any(p.counts()["faults"] for p in network.screened) else "Gaps"
        yield f"{what} filled: {count:,}, from each series' past, future and neighbours.{unaided}"


def network_report(network: Network, options: Namespace) -> str:
    """Return what the command prints."""
    frame = network.frame
    first, last = frame.index[[0, -1]].astype(str)
    data = f"Data: {network.source}. {frame.shape[1]:,} series from {first} to {last}."
    parts = [paragraph(data), _table(network, options), *map(paragraph, _notes(network, options))]
    if tested := {name: each.backtest for name, each in network.analyses.items() if each.backtest}:
        rows = pd.concat([each.summary_frame() for each in tested.values()]).set_axis(list(tested))
        parts.append(f"Backtest, over all steps\n{as_text(score_cells(rows))}")
    if options.full:
        parts += [text_report(each, options, advise=False) for each in network.analyses.values()]
    else:
        for name, analysis in network.analyses.items():
            parts += [f"{printable(name)}: {text}" for text in answers(analysis, options)]
    filled = "the filled values, " if options.fill_gaps else ""
    offers = {
        "--full prints each one's model, verdict and forecast": options.full,
        "--plot PNG draws them": options.plot,
        f"--output CSV writes {filled}the denoised values and the forecasts": options.output,
    }
    parts += next_steps(unused_options(offers)) if network.analyses else []
    return "\n\n".join(filter(None, parts))
