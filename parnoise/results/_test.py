"""The results of a noise test on one series."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from parnoise._advice import Advice, Either, Message, together
from parnoise._checks import check_real
from parnoise._estimator import draw
from parnoise._specification import has_level
from parnoise._typing import Array
from parnoise._words import counted, variance_words
from parnoise.model._column import Column
from parnoise.results._overview import series_row
from parnoise.results._remarks import (
    ceiling_sentence,
    estimate_sentence,
    misfit,
    undetected_sentence,
)
from parnoise.storage._stored import Stored

NULL_MODELS = {"refit": "a pure PAR fitted to the data", "estimate": "the fit, without its noise"}

_NEGLIGIBLE = 0.25  # of the one-step prediction variance


@dataclass(frozen=True, eq=False, repr=False)
class NoiseTestResults(Stored):
    """The results of `NoiseTest` on one series.

    The p-value is ``(1 + #{null >= statistic}) / (n_resamples + 1)``; two-sided, it is twice the
    smaller tail. The statistic lies outside ``acceptance_region(alpha)`` exactly when the p-value
    is at most alpha, ties included.

    Attributes
    ----------
    statistic : float
        The statistic on the data.
    null_distribution : ndarray of shape (n_resamples,)
        The statistic on each noise-free resample.
    alpha : float
        The significance level.
    alternative : {"greater", "two-sided"}
        Whether only large values of the statistic reject, or small ones too.
    innovations : {"gaussian", "residual"}
        How the resamples were drawn.
    null_model : {"refit", "estimate"}
        The model from which they were drawn.
    statistic_name : str
        The name of the statistic.
    method : str
        The estimator.
    period, order : int
        The model under test.
    name : object
        The name of the series, or None.
    contest : bool
        Whether the best model with noise was compared with the best without, as for `AutoPAR`.
    omitted : str or None
        After a rejection, the setting that would add a trend or a cycle which the model left out.
    """

    statistic: float
    null_distribution: Array
    alpha: float
    alternative: str
    innovations: str
    null_model: str
    statistic_name: str
    method: str
    period: int
    order: int
    name: Any
    contest: bool = False
    omitted: str | None = None
    _record: Column | None = None
    _settings: tuple[Advice, ...] = ()  # of which `omitted` is the text
    _label: str | None = None  # what the verdict calls a series that is one of several

    def _pvalue_of(self, count: Any) -> Any:
        tails = 1 if self.alternative == "greater" else 2
        return tails * (1 + count) / (len(self.null_distribution) + 1)

    @property
    def pvalue(self) -> float:
        """The p-value."""
        count = (self.null_distribution >= self.statistic).sum()
        if self.alternative == "two-sided":
            count = min(count, (self.null_distribution <= self.statistic).sum())
        return float(min(self._pvalue_of(count), 1))

    @property
    def reject(self) -> bool:
        """Whether the pure PAR is rejected at level `alpha`."""
        return self.pvalue <= self.alpha

    def acceptance_region(self, alpha: float | None = None) -> tuple[float, float]:
        """Return the range of the statistic in which the null hypothesis is not rejected.

        Parameters
        ----------
        alpha : float, optional
            The significance level. By default that of the test.

        Returns
        -------
        low, high : float
            A closed interval. `low` is -inf for a one-sided test, and both are infinite when
            there are too few resamples to reject at this level.
        """
        alpha = self.alpha if alpha is None else check_real("alpha", alpha, below=1)
        null = np.sort(self.null_distribution)
        rank = int((self._pvalue_of(np.arange(len(null))) <= alpha).sum())
        if rank == 0:
            return -np.inf, np.inf
        low = -np.inf if self.alternative == "greater" else float(null[rank - 1])
        return low, float(null[-rank])

    @property
    def _too_low(self) -> bool:
        return self.statistic < self.acceptance_region()[0]

    @cached_property
    def _misfit(self) -> Message | None:
        return misfit(self._record) if self._record else None

    @property
    def conclusion(self) -> str:
        """One of "noise", "none" and "undecided".

        It is "noise" after a rejection, and otherwise "none" if `FitResults.noise_ceiling` is under
        a quarter of the one-step prediction variance. It is always "undecided" if the model fits
        badly, or leaves out a trend or a cycle that can be mistaken for noise.
        """
        if self._too_low or self.omitted or self._misfit:
            return "undecided"
        if self.reject:
            return "noise"
        record = self._record
        if record and record.noise_ceiling(self.alpha) < _NEGLIGIBLE * record.prediction_variance:
            return "none"
        return "undecided"

    @property
    def verdict(self) -> str:
        """The conclusion in plain words. Among several series, it opens with this one's name."""
        return self._unnamed if self._label is None else Message(self._label, ": ", self._unnamed)

    @property
    def _unnamed(self) -> str:
        count = len(self._record.faults.ticks) if self._record else 0
        faults = f" This leaves out {counted(count, 'faulty reading')}."
        return Message(self._words, faults) if count else self._words

    @property
    def _null_words(self) -> str:
        return f"a pure PAR({self.order})" if self.order else "a slow part alone"

    @property
    def _level(self) -> str:
        return f"at the {100 * self.alpha:g}% level (p = {self.pvalue:.4f})"

    @property
    def _words(self) -> str:
        return self._rejection() if self.reject else self._no_rejection()

    def _rejection(self) -> str:
        model, record = self._null_words, self._record
        rejected = f"The series is not {model}: that is rejected {self._level}."
        sloped = record is not None and record.method.spec.auto_slope
        causes = f"{'a wandering level' if sloped else 'a trend'} or too low an order can cause it"
        if self.conclusion == "undecided":
            cause = self.advice or self._misfit
            if self._too_low and not cause:
                cause = f"The statistic is too low, which noise does not explain; {causes}."
            most = f" {ceiling_sentence(record, self.alpha)}" if record else ""
            return Message(rejected, " Whether it has noise is undecided. ", cause or "", most)
        size = f" {estimate_sentence(record, self.alpha, detected=True)}" if record else ""
        if self.contest:
            return (
                f"The series is not {model}, and noise explains it better than more lags or slow "
                f"parts do (p = {self.pvalue:.3f}).{size}"
            )
        return f"{rejected} That points to additive noise, but {causes} too.{size}"

    def _no_rejection(self) -> str:
        record, why = self._record, f"{self._null_words} is not rejected {self._level}"
        if record is None:
            return (
                f"No evidence of additive noise: {why}. Weak noise can go unseen in a short series."
            )
        noise = record.fit.estimate.model.noise[0]
        if self.contest and noise:
            size = variance_words(noise, record.fit.scale.power(0))
            why = (
                f"the best model has noise of variance {size}, but one without it, with "
                f"more lags or a slow level, could have given such a series (p = {self.pvalue:.2f})"
            )
        elif self.contest:
            why = "the best model has none"
        if self._misfit:
            undecided = "Noise was not detected, but the question stays undecided. "
            return Message(
                f"No evidence of noise: {why}. ",
                undecided,
                self._misfit,
                " ",
                ceiling_sentence(record, self.alpha),
            )
        words = f"No evidence of noise: {why}. {undetected_sentence(record, self.alpha)}"
        return words if self.conclusion == "none" else f"{words} So the question stays undecided."

    @property
    def advice(self) -> str | None:
        """The cause of `omitted` and its remedy, as a sentence; None if nothing is omitted."""
        if self.omitted is None:
            return None
        values = {advice.parameter: advice.value for advice in self._settings}
        remedy = ("Set ", together(self._settings) or self.omitted)
        cause = "The series has a {} that the model leaves out, and that can pass for noise. "
        if not isinstance(values.get("cycles", [""])[-1], str):  # AutoPAR would not find this cycle
            return Message(cause.format("steady cycle"), remedy, ".")
        likelihood = Advice("estimator", "MaximumLikelihood")
        needs = Either(python=" in ", command=" with "), likelihood
        search = Either(python="use AutoPAR", command=("leave ", Advice("estimator"), " out"))
        needed = needs if has_level(values.get("trend")) else ""
        return Message(
            cause.format("trend or a longer cycle"), remedy, needed, ", or ", search, "."
        )

    def summary(self) -> Any:
        """Tabulate the hypotheses, the statistic, the regions and the verdict.

        Returns
        -------
        statsmodels.iolib.summary.Summary
            Print it, or use ``as_text``, ``as_html``, ``as_latex`` or ``as_csv``.
        """
        # statsmodels is slow to import.
        from parnoise._tables import SummaryTable, TextSummary, facts, label, number

        title = "Test for additive noise"
        overview = {
            "Series": "y" if self.name is None else label(self.name),
            "Null hypothesis (H0)": f"{self._null_words} with period {self.period}",
            "Alternative (H1)": f"the same with additive noise ({self.alternative})",
            "Method": self.method,
            "Resamples": f"{len(self.null_distribution)}, {self.innovations} innovations",
            "Null model": NULL_MODELS[self.null_model],
            "Statistic": f"{number(self.statistic)} ({self.statistic_name})",
            "p-value": f"{self.pvalue:.4f}",
        }
        if self.contest:
            overview["Null hypothesis (H0)"] = "the best model without noise"
            overview["Alternative (H1)"] = "the best model with noise"
        if self._record is not None:
            overview["Conclusion"] = self.conclusion

        if not len(self.null_distribution):
            overview["Resamples"] = "none, since a gain of 0 can never reject"
            return TextSummary([facts(title, overview)], [self._unnamed])

        def limit(value: float) -> str:
            return number(value) if np.isfinite(value) or self._record is None else "no limit"

        regions = [
            [
                f"{100 * level:g}%",
                *map(limit, self.acceptance_region(level)),
                "rejected" if self.pvalue <= level else "not rejected",
            ]
            for level in sorted({0.1, 0.05, 0.01, self.alpha}, reverse=True)
        ]
        tables = [
            facts(title, overview),
            SummaryTable(title="Acceptance regions", headers=["low", "high", "H0"], rows=regions),
        ]
        return TextSummary(tables, [self._unnamed])

    def plot_null_distribution(self, **options: Any) -> Any:
        """Call `parnoise.plots.plot_null_distribution` on these results."""
        return draw("plot_null_distribution", self, **options)

    def __repr__(self) -> str:
        return f"<NoiseTestResults: statistic {self.statistic:.4g}, p-value {self.pvalue:.4g}>"


def verdict_row(test: NoiseTestResults) -> dict[str, Any]:
    """Return a test's row of the table of several series."""
    return series_row(test._record, test.alpha, verdict=True) | {
        "pvalue": test.pvalue,
        "conclusion": test.conclusion,
    }
