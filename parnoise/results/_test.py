"""The results of a noise test on one series."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from parnoise._checks import check_real
from parnoise.core._typing import Array
from parnoise.results._figures import draw
from parnoise.storage import Stored, public

NULL_MODELS = {"refit": "a pure PAR fitted to the data", "estimate": "the fit, less its noise"}


@public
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
        The level of the verdict.
    alternative : {"greater", "two-sided"}
        Which tails reject.
    innovations : {"gaussian", "residual"}
        How the resamples were drawn.
    null_model : {"refit", "estimate"}
        The model from which they were drawn.
    statistic_name : str
        What the statistic is.
    method : str
        The estimator.
    period, order : int
        The model under test.
    name : object
        The name of the series, or None.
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
        """Return the statistics that do not reject.

        Parameters
        ----------
        alpha : float, optional
            The level. By default that of the test.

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
    def verdict(self) -> str:
        """The conclusion in plain words."""
        model = f"a pure PAR({self.order})"
        level = f"at the {100 * self.alpha:g}% level (p = {self.pvalue:.4f})"
        if not self.reject:
            return (
                f"No evidence of additive noise: {model} is not rejected {level}. "
                "Weak noise can go unseen in a short series."
            )
        meaning = "That points to additive noise, but a"
        if self.statistic < self.acceptance_region()[0]:
            meaning = "The statistic is too low, which noise does not explain; a"
        return (
            f"The series is not {model}: that is rejected {level}. {meaning} trend or too low "
            "an order can cause it too."
        )

    def summary(self) -> Any:
        """Tabulate the hypotheses, the statistic, the regions and the verdict.

        Returns
        -------
        statsmodels.iolib.summary.Summary
            Print it, or use ``as_text``, ``as_html``, ``as_latex`` or ``as_csv``.
        """
        # statsmodels is slow to import.
        from parnoise.results._summary import Table, TextSummary, label, number

        overview = {
            "Series": "y" if self.name is None else label(self.name),
            "Null hypothesis (H0)": f"a pure PAR({self.order}) with period {self.period}",
            "Alternative (H1)": f"the same with additive noise ({self.alternative})",
            "Method": self.method,
            "Resamples": f"{len(self.null_distribution)}, {self.innovations} innovations",
            "Null model": NULL_MODELS[self.null_model],
            "Statistic": f"{number(self.statistic)} ({self.statistic_name})",
            "p-value": f"{self.pvalue:.4f}",
        }
        regions = [
            [
                f"{100 * level:g}%",
                *map(number, self.acceptance_region(level)),
                "rejected" if self.pvalue <= level else "not rejected",
            ]
            for level in sorted({0.1, 0.05, 0.01, self.alpha}, reverse=True)
        ]
        tables = [
            Table("Test for additive noise", None, [[f"{k}:", v] for k, v in overview.items()]),
            Table("Acceptance regions", ["low", "high", "H0"], regions),
        ]
        return TextSummary(tables, [self.verdict])

    def plot_null_distribution(self, **options: Any) -> Any:
        """Call `parnoise.plots.plot_null_distribution` on these results."""
        return draw("plot_null_distribution", self, **options)

    def __repr__(self) -> str:
        return f"<NoiseTestResults: statistic {self.statistic:.4g}, p-value {self.pvalue:.4g}>"
