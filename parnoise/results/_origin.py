"""The forecast origin: the filter's state after the last row."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from parnoise._typing import Array
from parnoise.baseline._limits import Limits
from parnoise.core.filter._filter import KalmanFilter, Prediction
from parnoise.data._sample import Sample
from parnoise.results._reconstruction import Reconstruction
from parnoise.results._record import BatchFit


@dataclass(frozen=True, kw_only=True)
class Origin:
    """The filter's state before step `tick`. `like` supplies the calendar and the labels."""

    like: Sample
    tick: int
    state: Array
    unseen_since: Array  # for each series, the tick after its last reading
    limits: Limits | None  # the constant seasons and the bound at 0 that still hold
    carried: Any  # see `BatchFit.carry`
    angle: Array | None = None  # of the last two turns, if the phase is given

    @classmethod
    def after(cls, reconstruction: Reconstruction, fit: BatchFit) -> "Origin":
        """Return the state at the end of a sample."""
        rows = reconstruction.sample
        start = cls(
            like=rows,
            tick=rows.first,
            state=np.zeros(0),
            unseen_since=np.full(len(rows.values), rows.first),
            limits=fit.limits,
            carried=None,
        )
        return start._past(rows, fit, reconstruction.centred, reconstruction.prediction)

    def advanced(self, rows: Sample, fit: BatchFit) -> "Origin":
        """Return the state after more rows, which must begin at `tick`."""
        centred = fit.centred(rows)
        series = KalmanFilter(centred, rows.seasons, fit.known_noise(rows))
        return self._past(rows, fit, centred, series.predict(fit.estimate.model, self.state))

    def _past(self, rows: Sample, fit: BatchFit, centred: Array, found: Prediction) -> "Origin":
        seen = np.isfinite(rows.values)[:, ::-1]
        angle = None if rows.phase is None else rows.seasons.angle
        if angle is not None:
            earlier = angle[0] - 1 / rows.calendar.length if self.angle is None else self.angle
            angle = np.r_[earlier, angle][-2 * rows.calendar.period :]
        return Origin(
            like=self.like,
            tick=rows.stop,
            state=found.state,
            unseen_since=np.where(
                seen.any(axis=1), rows.stop - seen.argmax(axis=1), self.unseen_since
            ),
            limits=self.limits and self.limits.after(rows),
            carried=fit.carry(rows, centred, found, self.carried),
            angle=angle,
        )
