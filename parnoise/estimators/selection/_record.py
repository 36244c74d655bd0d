"""What AutoPAR's search found on one series."""

from dataclasses import dataclass

import pandas as pd

from parnoise.estimators.selection._space import Candidate, Scoring

_FIGURES = ("n_params", "llf", "aic", "bic", "rmse", "converged")


@dataclass(frozen=True, kw_only=True)
class Entry:
    """A candidate, and how well it fitted."""

    candidate: Candidate
    n_params: int
    llf: float
    aic: float
    bic: float
    rmse: float
    converged: bool


@dataclass(frozen=True, kw_only=True)
class SearchRecord(Scoring):
    """The candidates that were fitted to the end: the chosen one, then the rest from the best."""

    entries: tuple[Entry, ...]

    @property
    def chosen(self) -> Candidate:
        """The model that was kept."""
        return self.entries[0].candidate

    @property
    def is_contest(self) -> bool:
        """Whether the search was free to choose between noise and none."""
        return None in self.noises and len(self.noises) > 1

    @property
    def scores(self) -> dict[Candidate, float]:
        """The criterion of each candidate, with its surcharge."""
        return {
            entry.candidate: getattr(entry, self.criterion) + self.surcharge(entry.candidate)
            for entry in self.entries
        }

    def table(self) -> pd.DataFrame:
        """Lay it out for the user."""
        # Object columns keep None, which is a setting here and not a missing value.
        table = pd.DataFrame([entry.candidate for entry in self.entries], dtype=object)
        table["period"], table["order"] = pd.to_numeric(table["period"]), table["order"].astype(int)
        for name in _FIGURES:
            table[name] = [getattr(entry, name) for entry in self.entries]
        return table.assign(selected=table.index == 0)
