"""The command's screen: it sees the file's own values, before any logarithm or model."""

from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import pandas as pd

import parnoise as pn
from parnoise._words import NO_FAULTS, counted, fault_counts, fault_words


class Screened(NamedTuple):
    """A fitted screen, and what it says of some of its columns. With --no-screen there is none."""

    screen: pn.FaultScreen
    flags: pd.DataFrame
    stretches: pd.DataFrame

    @classmethod
    def of(
        cls, frame: pd.DataFrame, options: Namespace, regressors: pd.DataFrame | None = None
    ) -> "Screened | None":
        """Screen the columns together. A period that is still to be found has no say."""
        if options.no_screen:
            return None
        period = None if isinstance(options.period, tuple) else options.period
        inputs = None if regressors is None else list(regressors)
        X = frame if regressors is None else pd.concat([frame, regressors], axis=1)
        screen = pn.FaultScreen(options.limits, period=period, regressors=inputs).fit(X)
        return cls(screen, screen.flags_.iloc[:, : frame.shape[1]], screen.summary_frame())

    @classmethod
    def by(cls, screen: pn.FaultScreen, frame: pd.DataFrame, regressors: Any) -> "Screened":
        """Screen rows with a screen that has been fitted."""
        X = frame if regressors is None else pd.concat([frame, regressors], axis=1)
        return cls(screen, screen.flags(X).iloc[:, : frame.shape[1]], screen.summary_frame(X))

    def column(self, name: Any) -> "Screened":
        """Return the part on one series."""
        stretches = self.stretches[self.stretches["series"] == name]
        return self._replace(flags=self.flags[[name]], stretches=stretches)

    @property
    def faults(self) -> pd.DataFrame:
        """Which readings were set aside."""
        return ~self.flags.isin(NO_FAULTS)

    def counts(self) -> dict[str, int]:
        """Count the faulty readings and the suspect ones."""
        suspect = (self.flags == "suspect").to_numpy().sum()
        return {"faults": int(self.faults.to_numpy().sum()), "suspect": int(suspect)}

    def report(self) -> dict[str, Any]:
        """Return its part of the JSON report."""
        table = self.stretches.astype({"kind": str})
        table[["first", "last"]] = table[["first", "last"]].astype(object).map(str)
        return {
            "limits": self.screen.limits,
            **self.counts(),
            "stretches": table.to_dict("records"),
        }


def kept(frame: pd.DataFrame, screened: Screened | None) -> pd.DataFrame:
    """Return the readings with a gap for each fault."""
    if screened is None:
        return frame
    return frame.mask(screened.faults.reindex_like(frame).eq(True))


@contextmanager
def noting_screen(screened: Screened | None) -> Iterator[None]:
    """Add to a refusal of the data that it is of what the screen has left."""
    try:
        yield
    except pn.DataError as error:
        if not (screened and (counts := fault_counts(screened.stretches))):
            raise
        note = f" The screen had set readings aside: {counts}. See --screen-only."
        raise pn.DataError((*error.args, note)) from None


def counted_apart(summary: pd.DataFrame, faults: list[int]) -> pd.DataFrame:
    """Take the faults out of a summary's gaps, since a model sees no difference."""
    return summary.assign(gaps=summary["gaps"] - faults, faults=faults)


def fault_notes(parts: list[Screened], named: bool) -> Iterator[str]:
    """Say what was set aside, and how many readings were only suspect."""
    if not parts:
        return
    if words := fault_words(pd.concat([p.stretches for p in parts], ignore_index=True), named):
        remedy = "" if parts[0].screen.limits else "; --no-screen keeps every reading"
        yield f"{words} From here on a fault counts as a gap{remedy}."
    last = (flags.dropna().loc[lambda x: x != "gap"] for p in parts for _, flags in p.flags.items())
    if any(flags.iloc[-1:].eq("spike").any() for flags in last):
        yield "The newest reading is a spike. If it lasts, it was a shift."
    if suspect := sum(part.counts()["suspect"] for part in parts):
        yield f"The screen kept {counted(suspect, 'suspect reading')}; see --screen-only."
