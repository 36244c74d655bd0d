"""The command's jobs, each of which ends in one `Report`."""

from collections.abc import Callable, Iterator
from functools import partial

import pandas as pd

from parnoise._words import backtest_cells, backtest_notes, sensor_cells, sensor_notes
from parnoise.cli import _exports as exports
from parnoise.cli._analysis import Analysis, analyse
from parnoise.cli._arguments import Options
from parnoise.cli._input import load
from parnoise.cli._messages import kept_warnings
from parnoise.cli._model_file import model_file, network_file, opened, resume, resume_several
from parnoise.cli._screen_only import Screening, screen_only, screening_text
from parnoise.cli._several import Network, analyse_several, collocate, network_text
from parnoise.cli._text import period_tables, sensor_frame, text_report
from parnoise.reporting._fitted import central, fault_table, fits_badly, noise_of
from parnoise.reporting._record import Findings, Report, Table


def do(options: Options, doing: Callable[[str], None]) -> Report:
    """Do the job that the options ask for."""
    with kept_warnings() as said:
        saved, options = opened(options) if options.model else (None, options)
        if options.screen_only:
            finish = partial(_of_screening, screen_only(options), options)
        elif saved and "models" in saved:
            finish = partial(_of_network, resume_several(saved, options))
        elif saved:
            finish = partial(_of_series, resume(saved, options, doing))
        elif options.collocated:
            finish = partial(_of_series, collocate(options, doing))
        elif options.several:
            finish = partial(_of_network, analyse_several(options, doing))
        else:
            finish = partial(_of_series, analyse(load(options), options, doing))
    doing("writing the report")
    return finish(said)


def _findings(analysis: Analysis) -> Findings:
    model, series, screened = analysis.model, analysis.data.series, analysis.screened
    noise = noise_of(model, 0, analysis.test and analysis.test.results_)
    alone = screened and not analysis.sensors  # the sensors' own faults are in their table
    return Findings(
        name="The sensors' combined signal" if analysis.sensors else series.name,
        readings=series,
        flags=screened.flags.iloc[:, 0].reindex(series.index) if screened and alone else None,
        noise=noise._replace(power=analysis.power),
        forecast=central(analysis.forecast),
        smooth=lambda: analysis.table_in_data_units(model.smooth()),
        fits_badly=fits_badly(model.results_),
    )


def _tables(analysis: Analysis) -> Iterator[Table]:
    yield from period_tables(analysis, analysis.options)
    if analysis.sensors:
        summary = sensor_frame(analysis)
        yield Table("Sensors", sensor_cells(summary), " ".join(sensor_notes(summary)))
    if tested := analysis.backtest:
        cells = backtest_cells(tested.scores, tested.summary_frame())
        yield Table("Backtest", cells, " ".join(backtest_notes(tested)))
    yield from fault_table(analysis.screened.stretches) if analysis.screened else ()


def _paths(paths: pd.DataFrame | None, write: Callable[..., str]) -> Callable[[], str] | None:
    return None if paths is None else partial(write, paths.rename_axis("time"))


def _of_series(analysis: Analysis, warnings: list[str]) -> Report:
    analysis.warnings += warnings
    return Report(
        source=analysis.data.source,
        findings=lambda: [_findings(analysis)],
        details=lambda: [text_report(analysis, analysis.options.but(full=True), advise=False)],
        tables=partial(_tables, analysis),
        warnings=analysis.warnings,
        text=text_report(analysis, analysis.options),
        csv=lambda: exports.value_table(analysis).to_csv(),
        json=partial(exports.json_report, analysis),
        sections=partial(exports.series_sections, analysis),
        scenarios=_paths(analysis.scenarios, pd.DataFrame.to_csv),
        model=partial(model_file, analysis),
    )


def _of_network(network: Network, warnings: list[str]) -> Report:
    network.warnings += warnings
    options, text = network.options, network_text(network)
    what = "took no new rows" if options.model else "could not be fitted"
    error = f"{len(network.failures)} of {network.frame.shape[1]} series {what}."
    return Report(
        source=network.source,
        findings=lambda: list(map(_findings, network.analyses.values())),
        details=lambda: [text],
        failures=network.failures,
        warnings=network.all_warnings,
        several=True,
        text=text,
        csv=partial(exports.long_csv if options.by else exports.network_csv, network),
        json=partial(exports.network_json, network),
        sections=partial(exports.network_sections, network),
        scenarios=_paths(network.scenarios, partial(exports.wide_csv, prefix="path ")),
        model=partial(network_file, network) if network.analyses else None,
        error=f"{error} The report says why." if network.failures else "",
    )


def _of_screening(screening: Screening, options: Options, warnings: list[str]) -> Report:
    screening.warnings += warnings
    screened, text = screening.screened, screening_text(screening, options)

    def findings() -> list[Findings]:
        columns = screening.frame.items()
        return [Findings(name=name, readings=y, flags=screened.flags[name]) for name, y in columns]

    def csv() -> str:
        table = screening.table()
        return exports.wide_csv(table) if screening.several else table.droplevel(0, axis=1).to_csv()

    return Report(
        source=screening.source,
        findings=findings,
        details=lambda: [text],
        tables=partial(fault_table, screened.stretches),
        warnings=screening.warnings,
        several=screening.several,
        text=text,
        csv=csv,
        json=lambda: exports.versioned(screening.report()),
        sections=lambda: [exports.flag_section(screened)],
    )
