"""The process: its checks, its moments and its simulation."""

from typing import Any

import numpy as np

from parnoise._checks import MAX_PERIOD, check_cells, check_generator, check_integer, check_real
from parnoise._typing import Array
from parnoise.core._model import Model, exact_autocovariance, log_radius
from parnoise.core._seasons import Seasons
from parnoise.core._simulation import simulate_noise, simulate_signal
from parnoise.exceptions import ParameterError
from parnoise.storage._stored import Stored

# The paper's noises: the chance of a spike, and the spikes' share of the variance.
_SPIKES = {"gaussian": (0.0, 0.0), "outliers": (0.008, 1.0), "mixed": (0.006, 0.75)}


class PARProcess(Stored):
    """A zero-mean PAR signal plus white noise, with known parameters.

    ``Y[t] = X[t] + Z[t]``, where ``X[t] = sum_i coef[v, i] * X[t-1-i] + xi[t]`` in season v.

    Parameters
    ----------
    coef : array-like of shape (period, order)
        The coefficients (the paper's phi), a row for each season.
    innovation_variance : float or array-like of shape (period,), default=1.0
        The variance of xi.
    noise_variance : float, default=0.0
        The total variance of Z, outliers included.
    outlier_rate : float, default=0.0
        The probability that an observation is an outlier.
    outlier_variance : float, default=0.0
        The variance that an outlier adds to that of the ordinary noise.

    Examples
    --------
    >>> import parnoise as pn
    >>> process = pn.PARProcess([[0.6, -0.8], [-0.9, 1.4], [-0.5, 0.7]], noise_variance=0.8)
    >>> process.is_stationary, round(process.spectral_radius, 3)
    (True, 0.885)
    >>> process.simulate(240, n_series=5, random_state=0).shape
    (240, 5)
    """

    def __init__(
        self,
        coef: Any,
        innovation_variance: Any = 1.0,
        noise_variance: float = 0.0,
        *,
        outlier_rate: float = 0.0,
        outlier_variance: float = 0.0,
    ) -> None:
        self.coef = _numbers("coef", coef)
        if self.coef.ndim != 2 or not self.coef.size:
            raise ParameterError(
                f"coef must have shape (period, order), got {self.coef.shape}. "
                "A plain AR is one row: [[phi_1, phi_2]]."
            )
        variance = _numbers("innovation_variance", innovation_variance)
        if variance.shape not in ((), (self.period,)) or (variance <= 0).any():
            raise ParameterError(
                f"innovation_variance must be one positive number or {self.period} of them, "
                f"got {innovation_variance!r}."
            )
        self.innovation_variance = variance if variance.ndim else float(variance)
        self.noise_variance = check_real("noise_variance", noise_variance, allow_zero=True)
        self.outlier_rate = check_real("outlier_rate", outlier_rate, below=1, allow_zero=True)
        self.outlier_variance = check_real("outlier_variance", outlier_variance, allow_zero=True)
        if self.outlier_rate * self.outlier_variance > self.noise_variance * (1 + 1e-12):
            raise ParameterError(
                "noise_variance includes the outliers, so it must be at least "
                "outlier_rate * outlier_variance."
            )

    @property
    def period(self) -> int:
        """The number of seasons."""
        return self.coef.shape[0]

    @property
    def order(self) -> int:
        """The number of lags."""
        return self.coef.shape[1]

    @property
    def spectral_radius(self) -> float:
        """The spectral radius of the product of one period's companion matrices."""
        return float(np.exp(min(log_radius(self.coef[None])[0], 700)))

    @property
    def is_stationary(self) -> bool:
        """Whether the process is periodically stationary: its spectral radius is below 1."""
        return self.spectral_radius < 1 - 1e-12

    def autocovariance(self, max_lag: int) -> Array:
        """Return the exact autocovariances of the noisy series.

        Parameters
        ----------
        max_lag : int
            The last lag.

        Returns
        -------
        ndarray of shape (period, max_lag + 1)
            ``E Y[t] Y[t-k]`` for t in each season. Lag 0 includes the noise variance.
        """
        max_lag = check_integer("max_lag", max_lag, 0, MAX_PERIOD)
        check_cells(self.period * max_lag, "The autocovariances", "Use a lower max_lag.")
        return exact_autocovariance(model_of(self), max_lag)[0]

    def simulate(
        self,
        n: int,
        n_series: int | None = None,
        noise: Any = None,
        random_state: Any = None,
        *,
        start: int = 0,
        innovations: Any = None,
        return_signal: bool = False,
    ) -> Any:
        """Simulate series, starting from the stationary distribution.

        Parameters
        ----------
        n : int
            The length of each series.
        n_series : int, optional
            The number of series, as columns. By default one, as a 1-D array.
        noise : {"gaussian", "outliers", "mixed"} or frozen scipy distribution, optional
            By default the process's own noise. The three names are the paper's noises, scaled
            to `noise_variance`; at 0.8, "outliers" is +-10 with probability 0.008, and "mixed"
            is N(0, 0.2) plus +-10 with probability 0.006. A distribution is used as it is.
        random_state : int or numpy.random.Generator, optional
            The seed. The same seed gives the same signal, whatever the noise is.
        start : int, default=0
            The season of the first row.
        innovations : frozen scipy distribution, optional
            The distribution of the innovations, which is rescaled to `innovation_variance`. By
            default Gaussian.
        return_signal : bool, default=False
            Also return the signal without its noise.

        Returns
        -------
        series : ndarray of shape (n,) or (n, n_series)
            The noisy series.
        signal : ndarray
            Only with `return_signal`.
        """
        count = 1 if n_series is None else check_integer("n_series", n_series)
        shape = count, check_integer("n", n)
        check_cells(
            (count + self.order + 1) * n, "The series", "Simulate fewer or shorter ones at a time."
        )
        seasons = Seasons.regular(self.period, n, check_integer("start", start, 0, self.period - 1))
        rng, model = check_generator(random_state), model_of(self)
        shocks = None if innovations is None else _standard_draws(innovations, shape, rng)
        signal = simulate_signal(model, seasons, count, rng, shocks)
        series = signal + self._noise(noise, model, shape, rng)
        series, signal = (part[0] if n_series is None else part.T for part in (series, signal))
        return (series, signal) if return_signal else series

    def _noise(
        self, noise: Any, model: Model, shape: tuple[int, int], rng: np.random.Generator
    ) -> Array | float:
        if noise is None:
            return simulate_noise(model, shape, rng) if self.noise_variance else 0.0
        if hasattr(noise, "rvs"):
            return noise.rvs(size=shape, random_state=rng)
        if not isinstance(noise, str) or noise not in _SPIKES:
            raise ParameterError(
                "noise must be 'gaussian', 'outliers', 'mixed' or a frozen scipy distribution; "
                f"got {noise!r}."
            )
        if not self.noise_variance:
            raise ParameterError(
                f"noise={noise!r} is scaled to noise_variance, which is 0. Give the process a "
                "noise_variance (the paper's is 0.8)."
            )
        chance, share = _SPIKES[noise]
        draws = np.sqrt(1 - share) * rng.standard_normal(shape)
        if chance:
            signs = rng.choice([-1, 0, 1], shape, p=[chance / 2, 1 - chance, chance / 2])
            draws += np.sqrt(share / chance) * signs
        return np.sqrt(self.noise_variance) * draws

    def __repr__(self) -> str:
        variance = np.mean(self.innovation_variance)
        return (
            f"<PARProcess: period {self.period}, order {self.order}, "
            f"innovation variance {variance:.4g}, noise variance {self.noise_variance:.4g}>"
        )


def _numbers(name: str, value: Any) -> Array:
    try:
        numbers = np.array(value, dtype=float)
    except (TypeError, ValueError):
        numbers = np.array(np.nan)
    if not np.isfinite(numbers).all():
        raise ParameterError(f"{name} must hold finite numbers, in rows of one length.")
    return numbers


def _standard_draws(law: Any, shape: tuple[int, int], rng: np.random.Generator) -> Array:
    if not hasattr(law, "rvs") or not 0 < law.std() < np.inf:
        raise ParameterError(
            "innovations must be a frozen scipy distribution with a finite variance, "
            "such as scipy.stats.t(4)."
        )
    return (law.rvs(size=shape, random_state=rng) - law.mean()) / law.std()


def model_of(process: PARProcess) -> Model:
    """Return a stationary process as the core's batch of one."""
    if not process.is_stationary:
        raise ParameterError(
            f"The process is not stationary: its spectral radius is {process.spectral_radius:.4g}"
            ". Use smaller coefficients, to bring that below 1."
        )
    narrow = max(process.noise_variance - process.outlier_rate * process.outlier_variance, 0)
    return Model(
        coef=process.coef[None],
        innovation=process.innovation_variance * np.ones((1, process.period)),
        narrow=np.array([narrow], dtype=float),
        rate=np.array([process.outlier_rate], dtype=float),
        extra=np.array([process.outlier_variance], dtype=float),
    )


def process_of(model: Model, j: int, seasonal: bool) -> PARProcess:
    """Return one model of a batch as a stationary process."""
    if model.start_mean is not None:
        return process_of(model[j : j + 1].stationary, 0, seasonal)
    rate, extra = model.rate[j], model.extra[j]
    innovation = model.innovation[j] if seasonal else model.innovation[j, 0]
    noise = model.narrow[j] + rate * extra
    return PARProcess(model.coef[j], innovation, noise, outlier_rate=rate, outlier_variance=extra)
