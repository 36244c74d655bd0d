"""The report, as text, as JSON and as a table of values."""

import math
import textwrap
from typing import Any

import pandas as pd

import parnoise as pn
from parnoise.cli._analysis import Analysis

# Within one version, keys are only ever added.
FORMAT_VERSION = 1


def _forecast(analysis: Analysis) -> pd.DataFrame:
    table = analysis.in_data_units(analysis.forecast[["mean", "lower", "upper"]])
    return table.rename(columns={"mean": "forecast"})


def text_report(analysis: Analysis) -> str:
    """Return what the command prints."""
    source = "".join(c if c.isprintable() else " " for c in analysis.source)
    parts = [f"Data: {source}", textwrap.fill(analysis.choice or "", 78)]
    parts += [str(analysis.model.summary(max_rows=48)), str(analysis.test.summary())]
    if len(analysis.forecast):
        scale = " (medians, in the data's units)" if analysis.log else ""
        table = _forecast(analysis).rename_axis(None)
        text = table.to_string(float_format="{:.5g}".format, max_rows=60)
        parts.append(f"Forecast with 95% intervals{scale}\n{text}")
    parts.append(textwrap.fill(f"Verdict: {analysis.test.results_.verdict}", 78))
    return "\n\n".join(filter(None, parts))


def value_table(analysis: Analysis) -> pd.DataFrame:
    """Return observed, denoised and forecast values in the data's units, with none of its text."""
    denoised = analysis.in_data_units(analysis.model.results_.denoised)
    past = pd.DataFrame({"observed": analysis.series, "denoised": denoised})
    return pd.concat([past, _forecast(analysis)]).rename_axis("time")


def json_report(analysis: Analysis) -> dict[str, Any]:
    """Return the report; docs/command.md describes its keys."""
    model, fit, test = analysis.model, analysis.model.results_, analysis.test.results_
    series, interval = analysis.series, fit.conf_int()
    parameters = pd.DataFrame(
        {"estimate": fit.params, "se": fit.bse, "lower": interval[0], "upper": interval[1]}
    )
    forecast = analysis.forecast.set_axis([str(time) for time in analysis.forecast.index])
    report = {
        "format_version": FORMAT_VERSION,
        "parnoise_version": pn.__version__,
        "data": {
            "source": analysis.source,
            "column": series.name,
            "first": str(series.index[0]),
            "last": str(series.index[-1]),
            "rows": len(series),
            "observed": fit.nobs,
            "log": analysis.log,
        },
        "model": {
            "method": type(model).__name__,
            "settings": model.get_params(),
            "choice": analysis.choice,
            "period": fit.period,
            "order": fit.order,
            "seasons": fit.season_names,
            "coef": model.coef_.tolist(),
            "seasonal_mean": model.seasonal_mean_.tolist(),
            "innovation_variance": model.innovation_variance_,
            "noise_variance": model.noise_variance_,
            "parameters": parameters.to_dict("index"),
            "llf": fit.llf,
            "aic": fit.aic,
            "bic": fit.bic,
            "converged": fit.converged,
        },
        "test": {
            "statistic": test.statistic,
            "statistic_name": test.statistic_name,
            "pvalue": test.pvalue,
            "alpha": test.alpha,
            "acceptance_region": list(test.acceptance_region()),
            "reject": test.reject,
            "n_resamples": len(test.null_distribution),
            "innovations": test.innovations,
            "null_model": test.null_model,
            "seed": analysis.test.random_state,
            "verdict": test.verdict,
        },
        "forecast": forecast.rename_axis("time").reset_index().to_dict("records"),
        "warnings": analysis.warnings,
    }
    return _finite(report)


def _finite(item: Any) -> Any:
    """Replace infinities, which JSON lacks, by null."""
    if isinstance(item, dict):
        return {key: _finite(value) for key, value in item.items()}
    if isinstance(item, list):
        return [_finite(value) for value in item]
    return None if isinstance(item, float) and not math.isfinite(item) else item
