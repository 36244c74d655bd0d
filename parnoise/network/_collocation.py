"""One signal, and each sensor's noise, from two or more sensors at one spot."""

from collections.abc import Iterator, Sequence
from contextlib import nullcontext
from dataclasses import replace
from itertools import combinations
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import MetaEstimatorMixin, OneToOneFeatureMixin
from sklearn.utils.validation import check_is_fitted

from parnoise._advice import Either
from parnoise._checks import check_jobs, quietly, warn
from parnoise._estimator import SeriesEstimator, forwarded, is_causal, note_columns, unwrap
from parnoise._parallel import run
from parnoise._specification import check_boxcox
from parnoise._typing import Array
from parnoise._words import counted, fault_words, listing, sensor_cells, sensor_notes
from parnoise.core._sensors import (
    Instrument,
    calibrate,
    clock_error,
    combine,
    common_steps,
    computed_from,
    correlation,
    instrument,
)
from parnoise.data._adequacy import check_adequate
from parnoise.data._align import align_counts, times_of
from parnoise.data._flags import stretches_of
from parnoise.data._placement import align_later, columns_of
from parnoise.data._sample import Sample
from parnoise.estimators._base import BasePAR, model_of
from parnoise.exceptions import DataError, ParnoiseWarning
from parnoise.network._wrapping import chosen_power, fresh
from parnoise.screening._reports import naming_faults, newest, warn_of_faults
from parnoise.screening._screen import flags_of, later_flags, training_flags
from parnoise.screening._transformer import learn_screen

_FEWEST_ROWS = 10  # pairs of successive rows that a sensor shares with the first
_ENOUGH_ROWS = 100  # under this, a variance errs by a fifth or more


class Collocation(MetaEstimatorMixin, OneToOneFeatureMixin, SeriesEstimator):
    """Measure the noise of sensors at one spot, and combine them into one signal.

    Each column reads the signal with its own gain, offset, noise and gaps. The gains come from
    instrumental variables, so noise does not bias them. A sensor's error, its difference from the
    common signal, is split into white noise and a slow drift. Each row's readings are combined by
    an inverse-variance weighted mean, whose variance the estimator takes as its known noise
    variance.

    Parameters
    ----------
    estimator : estimator, optional
        The model of the signal, one of parnoise's. It is cloned. By default ``AutoPAR()``. The
        paper's estimators cannot use a known noise variance, so they estimate that of the weighted
        mean. A `NoiseTest` does the same, and tests the weighted mean.
    screen : "auto", FaultScreen or None, default="auto"
        The screen whose faults count as gaps. "auto" is ``FaultScreen()``, and None keeps every
        reading. It takes the place of the estimator's default screen.
    causal : "auto" or bool, default="auto"
        If true, `transform` of a row uses no later row. "auto" is true where `fit` was given a
        target other than X itself, as it is before a supervised step of a Pipeline.
    n_jobs : int, optional
        The number of joblib workers over which the columns are spread.

    Attributes
    ----------
    gain_, offset_ : ndarray of shape (n_sensors,)
        A sensor reads ``offset_ + gain_ * signal``. The first sets the signal's scale.
    noise_variance_ : ndarray of shape (n_sensors,)
        The variance of each sensor's white noise, on its own scale. It is never negative.
    estimator_ : estimator
        The clone, fitted to the combined readings.
    observed_ : ndarray or DataFrame
        The training data.
    flags_ : DataFrame or ndarray
        The flag of each training row, as `FaultScreen.flags` gives it.

    Examples
    --------
    >>> import numpy as np, parnoise as pn
    >>> signal = pn.PARProcess([[0.9]]).simulate(20_000, random_state=0)
    >>> rng = np.random.default_rng(1)
    >>> X = np.column_stack([rng.normal(signal, 1), rng.normal(2 * signal, 3)])
    >>> twins = pn.Collocation(pn.MaximumLikelihood(1)).fit(X)
    >>> twins.gain_.round(1), twins.noise_variance_.round()
    (array([1., 2.]), array([1., 9.]))
    """

    _causal = False

    def __init__(
        self,
        estimator: Any = None,
        *,
        screen: Any = "auto",
        causal: bool | str = "auto",
        n_jobs: int | None = None,
    ) -> None:
        self.estimator = estimator
        self.screen = screen
        self.causal = causal
        self.n_jobs = n_jobs

    def fit(self, X: Any, y: Any = None, *, start: int | None = None) -> Self:
        """Calibrate the sensors against each other, and model their combined readings.

        Parameters
        ----------
        X : array-like of shape (n, n_sensors)
            A column for each sensor. NaN and skipped dates are gaps.
        y : array-like, optional
            The target of a later step in a Pipeline. It only settles ``causal="auto"``.
        start : int, optional
            The season of the first row.

        Returns
        -------
        self
        """
        (estimator, model), sample = fresh(self), align_counts(X)[0]
        causal = is_causal(self.causal, y, sample.values[:, sample.rows])
        screen = learn_screen(self.screen, sample, neighbours=True)
        flagged = training_flags(screen, sample)
        calm = flagged.kept
        with naming_faults(screen):
            check_sensors(calm)
        tasks = [(calm.values, j) for j in range(1, len(calm.values))]
        instruments = run(instrument, tasks, check_jobs(self.n_jobs))
        self._caveats = list(caveats(calm, instruments))
        for caveat in self._caveats:
            warn(caveat, ParnoiseWarning)
        calibration = calibrate(calm.values, np.array([item.values for item in instruments]))
        self._sample, self._screen, self._calibration = sample, screen, calibration
        self._causal = causal
        self._bursts = int(flagged.fault.any(axis=0).sum())
        boxcox = check_boxcox(getattr(model, "boxcox", None))
        if boxcox == "if-skewed":  # the sensors' noise is given, on the data's scale
            model.set_params(boxcox=None)
        elif boxcox == "auto":  # the variances need the scale
            power = chosen_power(model, self._combined(calm, model).iloc[:, :1])
            model.set_params(boxcox=None if np.isnan(power) else power)
        combined = self._combined(calm, estimator)
        if combined.shape[1] > 1:
            estimator.set_params(noise_variance=combined.columns[1])
        with quietly() if self._caveats else nullcontext():  # their cause has been named
            self.estimator_ = estimator.fit(combined, start=start)
        if screen:
            model_of(unwrap(self.estimator_)[1]).declare(screen.limits[0])
        self.gain_, self.offset_ = calibration.gain.copy(), calibration.offset.copy()
        self.noise_variance_ = calibration.noise * calibration.gain**2
        note_columns(self, sample.layout.names, len(sample.values))
        warn_of_faults(flagged, newest(flagged))  # the summary tells of the others
        return self

    def _combined(self, kept: Sample, estimator: Any) -> pd.DataFrame:
        """Return the average of each row, and its variance if the estimator can use that."""
        layout, readings = kept.layout, kept.values[:, kept.rows]
        mean, variance = combine(readings, self._calibration)
        power = check_boxcox(getattr(unwrap(estimator)[1], "boxcox", None))
        # An offset must not take readings under a floor that the first sensor keeps to.
        first = training_flags(self._screen, self._sample).kept.values[0]
        lowest, above = np.nanmin(first), ~(readings < 0).any(axis=0) & np.isfinite(mean)
        if np.count_nonzero(first == 0) > 1 and lowest == 0:
            mean[above & ((mean < 0) | ~(readings > 0).any(axis=0))] = 0
        elif power is not None and lowest > 0:
            mean[(mean <= 0) & ~(readings <= 0).any(axis=0)] = lowest
        if isinstance(power, float):
            with np.errstate(all="ignore"):  # the variance on the model's scale, by its slope
                variance = variance * np.maximum(mean, np.sqrt(variance)) ** (2 * power - 2)
        # Under scikit-learn's names, a table without times is placed as a bare array is.
        names = ["x0", "x1"] if times_of(layout) is None else ["signal", "variance"]
        table = pd.DataFrame(np.column_stack([mean, variance]), layout.index, names)
        noises = getattr(estimator, "noises", [getattr(estimator, "noise", True)])
        told = "noise_variance" in estimator.get_params() and (
            not np.iterable(noises) or any(noises)
        )
        return table if told else table[names[:1]]

    def _rows(self, X: Any, start: int | None, causal: bool = False) -> Any:
        """Screen and combine later rows. If `causal`, each is judged as it was on arrival."""
        check_is_fitted(self)
        if X is None:
            return None
        with quietly():  # the estimator speaks of the rows' place
            sample = align_later(X, self._sample, start and 0, type(self).__name__)[0]
        flagged = later_flags(self._screen, sample, self._sample)
        warn_of_faults(flagged)
        kept = flagged.without(flagged.provisional if causal else flagged.fault)
        rows = self._combined(kept, self.estimator_)
        return rows.to_numpy() if times_of(kept.layout) is None else rows

    @property
    def observed_(self) -> Any:
        """The training data."""
        check_is_fitted(self)
        return self._sample.like_input(self._sample.values.copy())

    @property
    def flags_(self) -> Any:
        """The flags of the training rows."""
        check_is_fitted(self)
        return flags_of(self._screen, training_flags(self._screen, self._sample))

    def transform(self, X: Any, *, start: int | None = None) -> Any:
        """Return the one clean series, on the first sensor's scale, with its gaps filled.

        If `causal` is true, each row is estimated from the rows up to it.

        Parameters
        ----------
        X : array-like of shape (n, n_sensors)
            The sensors' readings.
        start : int, optional
            The season of the first row. It marks X as a new series.

        Returns
        -------
        ndarray or DataFrame of shape (n, 1)
            Its column is named "signal".
        """
        rows, model = self._rows(X, start, self._causal), unwrap(self.estimator_)[1]
        clean = (
            model_of(model).filtered(rows, start)[0]
            if self._causal
            else model.transform(rows, start=start)
        )
        layout = columns_of(X, self._sample, type(self).__name__)[1]
        return replace(layout, names=["signal"], levels=None).like_input(np.asarray(clean).T)

    def _arguments(self, given: dict[str, Any], causal: bool = False) -> Any:
        """Combine the sensors of X, and return the estimator of their signal."""
        given["X"] = self._rows(given.get("X"), given.get("start"), causal)
        return self.estimator_

    score = forwarded(BasePAR.score, causal=True)
    smooth = forwarded(BasePAR.smooth)
    sample = forwarded(BasePAR.sample)
    forecast = forwarded(BasePAR.forecast)
    simulate = forwarded(BasePAR.simulate)

    def get_feature_names_out(self, input_features: Any = None) -> Array:
        """Return the name of the one column that `transform` gives."""
        super().get_feature_names_out(input_features)  # checks them
        return np.array(["signal"], dtype=object)

    def summary_frame(self) -> pd.DataFrame:
        """Return a row for each sensor, on that sensor's own scale.

        Returns
        -------
        DataFrame
            ``gaps, faults, gain, gain_se, offset, noise_variance, noise_se, drift_variance``, the
            sensor's ``weight`` in a full row, and ``guessed``: whether the data fail to identify
            its own share of the noise. Its ``attrs`` hold ``sum_se``, the standard error of the
            noises' sum on the first sensor's scale, and ``bursts``, the number of rows with a
            fault.
        """
        check_is_fitted(self)
        sensors, square = self._calibration, self._calibration.gain**2
        flagged = training_flags(self._screen, self._sample)
        columns = {
            "gaps": np.isnan(self._sample.values).sum(axis=1),
            "faults": flagged.fault.sum(axis=1),
            "gain": sensors.gain,
            "gain_se": sensors.gain_error,
            "offset": sensors.offset,
            "noise_variance": sensors.noise * square,
            "noise_se": sensors.noise_error * square,
            "drift_variance": sensors.drift * square,
            "weight": 1 / sensors.noise / np.sum(1 / sensors.noise),
            "guessed": sensors.guessed,
        }
        names = pd.Index(self._sample.columns, name="sensor", tupleize_cols=False)
        frame = pd.DataFrame(columns, names)
        frame.attrs = {"sum_se": sensors.sum_error, "bursts": self._bursts}
        return frame

    def summary(self, alpha: float = 0.05, *, max_rows: int | None = 200) -> Any:
        """Tabulate the sensors, and then the model of their signal.

        Parameters
        ----------
        alpha : float, default=0.05
            The significance level: 0.05 gives 95% intervals.
        max_rows : int or None, default=200
            The largest number of coefficients to show. None shows all.

        Returns
        -------
        statsmodels.iolib.summary.Summary
            Print it, or use ``as_text``, ``as_html``, ``as_latex`` or ``as_csv``.
        """
        from parnoise._tables import SummaryTable, label  # statsmodels is slow to import

        frame = self.summary_frame()
        cells = sensor_cells(frame)
        rows = [[label(name), *figures] for name, *figures in cells.itertuples()]
        findings = training_flags(self._screen, self._sample).findings
        notes = list(sensor_notes(frame, fault_words(stretches_of(self._sample, findings), True)))
        notes += [f"Warning: {caveat}" for caveat in self._caveats]
        verdict = [self.estimator_.results_.verdict] if hasattr(self.estimator_, "pvalue_") else []
        sensors = SummaryTable(title="Sensors at one spot", headers=list(cells), rows=rows)
        return (
            unwrap(self.estimator_)[1]
            .summary(alpha, max_rows=max_rows)
            .after(sensors, notes + verdict)
        )


def _shared(values: Array, j: int) -> int:
    return int(np.isfinite(np.diff((values[0] + values[j])[common_steps(values)])).sum())


def check_sensors(sample: Sample) -> None:
    """Refuse what cannot be calibrated at all."""
    values, names = sample.values, sample.columns
    if len(values) < 2:
        raise DataError(
            "Collocation compares two or more sensors, and X has 1 feature(s). Pass a column for "
            "each sensor, or use AutoPAR for one alone."
        )
    for j in range(1, len(values)):
        pair = values[[0, j]]
        count = _shared(values, j) + int(np.isfinite(pair.sum(axis=0)).any())
        if count < _FEWEST_ROWS:
            raise DataError(
                f"Columns {names[0]!r} and {names[j]!r} share too few rows: {count} "
                f"sample(s) in succession, where at least {_FEWEST_ROWS} are needed. Drop one, or "
                "put first a column that overlaps all the others."
            )
        for k, row in zip((0, j), pair[:, np.isfinite(pair).all(axis=0)], strict=True):
            if not np.ptp(row):
                raise DataError(
                    f"Column {names[k]!r} is constant ({row[0]:g}) where the other reports, as a "
                    "stuck sensor is. Drop it."
                )
    for i, j in combinations(range(len(values)), 2):
        many = np.isfinite(values[i] + values[j]).sum() >= _FEWEST_ROWS
        if many and abs(correlation(values[i], values[j])) > 1 - 1e-12:
            raise DataError(
                f"Column {names[j]!r} duplicates {names[i]!r}, but for any gain and offset, so it "
                "is no second sensor. Drop it."
            )
    for j in range(1, len(values)):
        if len(sources := computed_from(values, j, np.arange(j))):
            raise DataError(
                f"Column {names[j]!r} follows from {listing([repr(names[k]) for k in sources])}, "
                "but for rounding, as another unit or a total does. It is no sensor, so drop it."
            )
    for j, name in enumerate(names[1:], 1):
        if lag := clock_error(values[0], values[j]):
            raise DataError(
                f"The clock of {name!r} seems to be off by {counted(abs(lag), 'step')} "
                f"against {names[0]!r}, which makes signal pass for noise. Shift its values "
                f"{'later' if lag > 0 else 'earlier'} by as much",
                Either(python=f": X[{name!r}].shift({lag})"),
                ".",
            )
    check_adequate(sample, 0, 0, "a calibration")  # which refuses a count of the rows


def caveats(sample: Sample, instruments: Sequence[Instrument]) -> Iterator[str]:
    """Yield what makes the calibration of each sensor against the first unsound."""
    values, (first, *others) = sample.values, sample.columns
    for j, (name, stand_in) in enumerate(zip(others, instruments, strict=True), 1):
        pair, count = f"Columns {first!r} and {name!r}", _shared(values, j)
        tie = correlation(values[0], values[j])
        if count < _ENOUGH_ROWS:
            yield (
                f"{pair} share too few rows for a sound calibration: {count + 1} in succession. "
                f"Use a record in which they share {_ENOUGH_ROWS} or more."
            )
        elif abs(tie) < max(0.2, 4 / np.sqrt(count)):
            yield (
                f"{pair} share no signal to speak of: their correlation is {tie:.2f}. Their gain "
                "and noise then mean little. Check that they measure one thing at one spot."
            )
        elif stand_in.pvalue >= 0.01:
            yield (
                f"What {first!r} and {name!r} share has no memory, so noise cannot be told from "
                "gain. They were taken to be equally noisy. A third sensor would settle it."
            )
