"""What one of the library's screens has flagged, for the report."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import pandas as pd

import parnoise as pn
from parnoise._words import NO_FAULTS, counted, fault_words
from parnoise.cli._arguments import Options


class Screened(NamedTuple):
    """A fitted screen, and what it says of some of its columns."""

    screen: pn.FaultScreen
    flags: pd.DataFrame
    stretches: pd.DataFrame

    @classmethod
    def of(cls, screen: pn.FaultScreen, names: list[Any]) -> "Screened":
        """Take the flags of a screen's first columns, which are the series with these names."""
        flags, stretches = pd.DataFrame(screen.flags_).iloc[:, : len(names)], screen.summary_frame()
        stretches = stretches.assign(series=names[0]) if len(names) == 1 else stretches
        return cls(screen, flags.set_axis(names, axis=1), stretches)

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
        stretches = table.to_dict("records")
        return {"limits": self.screen.limits, **self.counts(), "stretches": stretches}


def kept(frame: pd.DataFrame, screened: Screened | None) -> pd.DataFrame:
    """Return the readings with a gap for each fault."""
    return frame.mask(screened.faults.reindex_like(frame).eq(True)) if screened else frame


def screened_alone(series: pd.Series, options: Options) -> pd.Series:
    """Return a series less its faults, for the steps that come before any model."""
    return series if options.no_screen else pn.FaultScreen(options.limits).fit_transform(series)


def fault_notes(parts: list[Screened], named: bool, may_keep: bool = True) -> Iterator[str]:
    """Say what was set aside, and how many readings were only suspect."""
    if not parts:
        return
    if words := fault_words(pd.concat([p.stretches for p in parts], ignore_index=True), named):
        may_keep = may_keep and not parts[0].screen.limits
        remedy = "; --no-screen keeps every reading" if may_keep else ""
        yield f"{words} From here on a fault counts as a gap{remedy}."
    last = (flags.dropna().loc[lambda x: x != "gap"] for p in parts for _, flags in p.flags.items())
    if any(flags.iloc[-1:].eq("spike").any() for flags in last):
        yield "The newest reading is a spike. If it lasts, it was a shift."
    if suspect := sum(part.counts()["suspect"] for part in parts):
        yield f"The screen kept {counted(suspect, 'suspect reading')}; see --screen-only."
