"""The tables of a fit's summary."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from parnoise._tables import SummaryTable, TextSummary, facts, label, number
from parnoise._words import in_seconds, pvalue, scale_words
from parnoise.model._column import Column
from parnoise.results._remarks import ceiling_sentence

_MOST_SEASONS = 31


def summarise_fit(results: Any, record: Column, alpha: float, max_rows: int | None) -> TextSummary:
    """Build the summary of one series' fit from the public attributes of its `results`."""
    notes = [record.method.errors_note]
    tables = [_overview(results, record, notes)]
    estimates = pd.concat(
        [results.params, results.bse, results.tvalues, results.pvalues, results.conf_int(alpha)],
        axis=1,
    )
    structure = record.method.structure
    n_coef, n_process = structure.present.sum(), len(estimates) - len(record.term_covariance)
    parts = {"Coefficients": estimates[:n_coef], "Variances": estimates[n_coef:n_process]}
    if n_process < len(estimates):
        parts["Baseline"] = estimates[n_process:]
    if record.method.structure.harmonics == 0 and results.period > 1:
        lags = [f"L{lag} (every season)" for lag in structure.lag_array]
        parts["Coefficients"] = estimates[: len(lags)].set_axis(lags)
    if not n_coef:
        del parts["Coefficients"]
    for title, part in parts.items():
        if max_rows is not None and len(part) > max_rows:
            notes.append(
                f"{title}: {max_rows} of {len(part)} rows are shown. See params, or "
                "summary(max_rows=None)."
            )
            part = part[:max_rows] if title == "Coefficients" else part[-max_rows:]
        if title == "Variances" and (structure.noise or record.chosen):
            # Show the noise's interval and no z-test. Near the bound of 0 the two would disagree.
            estimate, part = results.params.get("noise_variance", 0.0), part.copy()
            part.loc["noise_variance"] = [estimate, *[np.nan] * 3, *results.noise_interval(alpha)]
        scale = scale_words(record.fit.scale.power(0)) * (title == "Variances")
        tables.append(_estimates(title + scale, part, alpha))
    tables.append(_innovations(results, record, notes))
    notes += results.notes
    notes.append(ceiling_sentence(record, alpha))
    notes += [f"Warning: {text}" for text in results.warnings]
    return TextSummary(tables, notes)


def _model(record: Column) -> str:
    structure, cycle = record.method.structure, record.sample.calendar.cycle
    memory = f"order {structure.highest_lag}"
    if structure.lags:
        memory = f"lags {', '.join(map(str, structure.lags))}"
    elif structure.orders:
        memory = f"orders {min(structure.orders)} to {structure.order}, by season"
    period = cycle or structure.period
    mean = "" if record.sample.phase is None else "a given phase of mean "
    return f"{mean}period {period:.10g}{in_seconds(period, record.sample.layout.rate)}, {memory}"


def _baseline(record: Column) -> dict[str, str]:
    """Describe the model's trend, cycles, regressors and scale, if it has any."""
    fit, parts = record.fit, []
    for terms in fit.terms or ():
        parts += ["a slope"] if terms.slope else []
        for cycle in np.unique(terms.waves[terms.waves[:, 0] >= 0, 0]):
            waves = terms.waves[terms.waves[:, 0] == cycle]
            reshapes = ", reshaping the profile" if waves[:, 2].any() else ""
            parts.append(f"cycle {terms.cycles[cycle]} ({2 * len(waves)} terms{reshapes})")
        varying, names = terms.varying(record.sample), record.sample.effects[0]
        parts += [f"{label(n)} (by season)" if n in varying else label(n) for n in names]
    words = {"level": "a slow level", "slope": "a damped slope", "drift": "drifting seasons"}
    parts += [words[state] for state in record.method.structure.slow_states]
    rows = {"Slow parts": "; ".join(parts)} if parts else {}
    if fit.powers is not None and np.isfinite(fit.powers[0]):
        rows["Scale"] = f"Box-Cox, power {fit.powers[0]:g}" if fit.powers[0] else "logarithm"
    return rows


def _overview(results: Any, record: Column, notes: list[str]) -> SummaryTable:
    sample, method = record.sample, record.method
    ends = sample.calendar.clock.stamps(np.array([sample.first, sample.stop - 1])).astype(str)
    faults = len(record.faults.ticks)
    missing = np.isnan(record.observed.values).sum() - faults
    aside = f", {faults} set aside as faulty" if faults else ""
    rows = {
        "Series": "y" if results.name is None else label(results.name),
        "Method": method.title,
        "Model": _model(record),
        "Settings": ", ".join(f"{name}={value}" for name, value in method.settings.items()),
        **_baseline(record),
        "Sample": f"{ends[0]} to {ends[1]}",
        "Observations": f"{results.nobs} ({missing} missing{aside})",
        "Converged": f"{'yes' if results.converged else 'no'} ({results.n_iter} iterations)",
        "Log-likelihood": f"{results.llf:.3f}",
        "AIC": f"{results.aic:.3f}",
        "BIC": f"{results.bic:.3f}",
    }
    if results.converged and results.n_iter <= 1:
        del rows["Converged"]
    if results.period > 1 and results.order:
        test = results.test_periodicity()
        ratio = f"score {test['statistic']:.1f}, {test['df']:.0f} df"
        found = f"{pvalue(test['pvalue'], 'p')} ({ratio}) for equal coefficients"
        rows["Periodicity"] = found if test.notna().all() else "too few values for a test"
        if record.chosen and method.structure.harmonics == 0 and test["pvalue"] < 0.05:
            notes.append(
                "The coefficients differ by season, but too little to improve the criterion. "
                "AutoPAR tried periodic ones and preferred constant ones."
            )
    return facts(
        "Periodic autoregression",
        rows,
        wrapped=("Model", "Slow parts", "Settings"),
    )


def _estimates(title: str, estimates: pd.DataFrame, alpha: float) -> SummaryTable:
    headers = ["estimate", "std err", "z", "P>|z|", f"[{alpha / 2:g}", f"{1 - alpha / 2:g}]"]
    rows = [
        [
            name,
            number(value),
            *([number(se), f"{z:.2f}", pvalue(p)] if p == p else "---"),
            number(low),
            number(high),
        ]
        for name, value, se, z, p, low, high in estimates.itertuples()
    ]
    return SummaryTable(title=title, headers=headers, rows=rows)


def _innovations(results: Any, record: Column, notes: list[str]) -> SummaryTable:
    white, normal = results.test_whiteness(), results.test_normality()
    grouped = record.sample.seasons.group(record.innovations.values)[0]
    count, squares = np.isfinite(grouped).sum(axis=1), np.nansum(grouped**2, axis=1)
    variance = squares / np.maximum(count, 1)
    overall = squares.sum() / count.sum()
    spreads = dict(zip(record.sample.calendar.index, variance, strict=True))
    if results.period > _MOST_SEASONS:
        spreads = {}
        notes.append("For each season's tests, see test_whiteness() and test_normality().")

    def cells(table: pd.DataFrame, season: object) -> list[str]:
        if np.isnan(table.at[season, "pvalue"]):
            return ["-", "-"]
        return [f"{table.at[season, 'statistic']:.2f}", pvalue(table.at[season, "pvalue"])]

    if white["pvalue"][[*spreads, "overall"]].hasnans or normal["pvalue"][[*spreads]].hasnans:
        notes.append("A dash stands where there are too few values for a test.")
    rows = [
        [str(season), f"{spread:.3f}", *cells(white, season), *cells(normal, season)]
        for season, spread in (spreads | {"overall": overall}).items()
    ]
    settled = record.chosen or record.method.structure.seasonal
    if results.period > 1 and not settled and count.min() >= 10:
        bartlett = count @ np.log(overall / variance)
        if special.chdtrc(results.period - 1, bartlett) < 1e-3:
            notes.append("The innovations' variance differs by season: try variance='seasonal'.")
    headers = ["variance", "portmanteau", "p", "Jarque-Bera", "p"]
    return SummaryTable(title="Standardised innovations, by season", headers=headers, rows=rows)
