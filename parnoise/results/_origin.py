"""Where a forecast begins: the filter's state, for the model and for any companions."""

from typing import NamedTuple

from parnoise._typing import Array
from parnoise.baseline._limits import Limits
from parnoise.core.filter._filter import KalmanFilter, Prediction
from parnoise.core.likelihood._spikes import without_outliers
from parnoise.data._sample import Sample
from parnoise.results._reconstruction import Reconstruction
from parnoise.results._record import BatchFit

States = dict[tuple[int, str], Array]  # by series and companion


class Origin(NamedTuple):
    """The states before a tick. `like` lends its calendar and labels."""

    like: Sample
    tick: int
    state: Array
    companions: States
    limits: Limits | None  # that the rows so far have left standing

    @classmethod
    def after(cls, reconstruction: Reconstruction, fit: BatchFit) -> "Origin":
        """Return the states at the end of a sample."""
        sample, prediction = reconstruction.sample, reconstruction.prediction
        others = _follow(fit, sample, reconstruction.centred, prediction, {})
        return cls(
            like=sample,
            tick=sample.stop,
            state=prediction.state,
            companions=others,
            limits=fit.limits and fit.limits.after(sample),
        )

    def advanced(self, rows: Sample, fit: BatchFit) -> "Origin":
        """Carry the states through the steps that begin at its tick."""
        centred = fit.centred(rows)
        series = KalmanFilter(centred, rows.seasons, fit.known_noise(rows))
        prediction = series.predict(fit.estimate.model, self.state)
        others = _follow(fit, rows, centred, prediction, self.companions)
        return Origin(
            like=self.like,
            tick=rows.stop,
            state=prediction.state,
            companions=others,
            limits=self.limits and self.limits.after(rows),
        )


def _follow(fit: BatchFit, rows: Sample, centred: Array, chosen: Prediction, old: States) -> States:
    states = {}
    for j, blend in enumerate(fit.blends or ()):
        for own in blend.companions if blend else ():
            values, key = without_outliers(centred[j], chosen.outlier[j]), (j, own.name)
            states[key] = own.predict(values, rows.first, rows.seasons, old.get(key)).state
    return states
