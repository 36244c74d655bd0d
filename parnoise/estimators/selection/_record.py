"""What AutoPAR's search found on one series."""

from dataclasses import dataclass
from math import inf

import pandas as pd

from parnoise.estimators.likelihood._specification import Specification
from parnoise.estimators.selection._space import Scoring
from parnoise.results._record import Rivals

_FIGURES = ("n_params", "llf", "aic", "bic", "score", "rmse", "converged")


@dataclass(frozen=True, kw_only=True)
class Entry:
    """A candidate, and how well it fitted."""

    candidate: Specification
    n_params: int
    llf: float
    aic: float
    bic: float
    score: float  # by which the search ranked it
    rmse: float
    converged: bool
    barred: bool = False  # it can be neither chosen nor the noise test's null model


@dataclass(frozen=True, kw_only=True)
class SearchRecord(Scoring):
    """The candidates that were fitted to convergence: the chosen one, then the rest by rank."""

    entries: tuple[Entry, ...]

    @property
    def chosen(self) -> Specification:
        """The model that was kept."""
        return self.entries[0].candidate

    @property
    def is_contest(self) -> bool:
        """Whether the search was free to choose between noise and none."""
        return None in self.noises and len(self.noises) > 1

    @property
    def scores(self) -> dict[Specification, float]:
        """The score of each candidate that is not barred."""
        return {entry.candidate: entry.score for entry in self.entries if not entry.barred}

    def rivals(self) -> Rivals:
        """Return how far the best model without noise, at the chosen period, is behind."""
        chosen, scores = self.chosen, self.scores
        # The chosen model's own version without noise is covered by the profile likelihood.
        others = (c for c in scores if c != chosen._replace(noise=None))
        pure = [scores[c] for c in others if not c.noise and c.period == chosen.period]
        return Rivals(pure=min(pure, default=inf) - scores[chosen])

    def table(self) -> pd.DataFrame:
        """Return `AutoPAR.selection_table_`."""
        # Object columns keep None, which is a setting here and not a missing value.
        table = pd.DataFrame([entry.candidate.parameters for entry in self.entries], dtype=object)
        table["period"], table["order"] = pd.to_numeric(table["period"]), table["order"].astype(int)
        for name in _FIGURES:
            table[name] = [getattr(entry, name) for entry in self.entries]
        return table.assign(selected=table.index == 0)
