"""The paper's formulas, transcribed with loops and its 1-based indices. Shares no package code."""

import math

import numpy as np
from scipy.optimize import minimize_scalar


def sample_gamma(y, T):
    n = len(y)

    def gamma(w, k):
        first = max(math.ceil((1 - w) / T), math.ceil((1 - (w - k)) / T))
        last = min((n - w) // T, (n - (w - k)) // T)
        total = 0.0
        for cycle in range(first, last + 1):
            total += y[cycle * T + w - 1] * y[cycle * T + w - k - 1]
        return total / (n / T)

    return gamma


class Season:
    def __init__(self, gamma, v, p, s):
        lags, rows = range(1, p + 1), range(1, s + 1)
        self.g0 = gamma(v, 0)
        self.G = np.array([[gamma(v - i, j - i) for j in lags] for i in lags])
        self.g = np.array([gamma(v, i) for i in lags])
        self.H = np.array([[gamma(v - j, p + i - j) for j in lags] for i in rows])
        self.h = np.array([gamma(v, p + i) for i in rows])
        self.eye = np.eye(p)

    def phi(self, noise):
        return np.linalg.solve(self.G - noise * self.eye, self.g)

    def cost(self, noise):
        return np.sum((self.H @ self.phi(noise) - self.h) ** 2)

    def bound(self):
        joint = np.block([[np.array([[self.g0]]), self.g[None]], [self.g[:, None], self.G]])
        return np.linalg.eigvalsh(joint)[0]

    def result(self, phi, noise):
        return phi, noise, self.g0 - phi @ self.g - noise


def local_minimum(cost, high):
    return minimize_scalar(cost, bounds=(0, high), method="bounded").x


def global_minimum(cost, high):
    grid = np.linspace(0, high, 400)
    best = int(np.argmin([cost(x) for x in grid]))
    bounds = grid[max(best - 1, 0)], grid[min(best + 1, len(grid) - 1)]
    inner = minimize_scalar(cost, bounds=bounds, method="bounded", options={"xatol": 1e-12}).x
    return min([inner, *bounds], key=cost)


def m1(seasons, minimum):
    for v in seasons:
        phi = np.linalg.lstsq(v.H, v.h)[0]
        yield v.result(phi, (v.G[0] @ phi - v.g[0]) / phi[0])


def m2(seasons, minimum):
    for v in seasons:
        noise = minimum(v.cost, v.bound())
        yield v.result(v.phi(noise), noise)


def m3(seasons, minimum):
    noise = minimum(lambda x: sum(v.cost(x) for v in seasons), min(v.bound() for v in seasons))
    for v in seasons:
        yield v.result(v.phi(noise), noise)


def m4(seasons, minimum, delta=1e-3, delta0=1e-3):
    delta0 *= np.mean([v.g0 for v in seasons])
    for v in seasons:
        low, high = 0, 0.9999 * np.linalg.eigvalsh(v.G)[0]
        for _ in range(200):
            noise = (low + high) / 2
            f = v.g0 - noise - v.g @ v.phi(noise)
            if abs(f) <= delta0:
                break
            low, high = (noise, high) if f > 0 else (low, noise)
        for _ in range(2000):
            shifted = v.G - noise * v.eye
            pull = np.linalg.inv(shifted @ shifted) @ v.H[0]
            phi = v.phi(noise) - (v.H[0] @ v.phi(noise) - v.h[0]) / (v.H[0] @ pull) * pull
            previous, noise = noise, phi @ (v.G @ phi - v.g) / (phi @ phi)
            if abs(noise - previous) / abs(previous) <= delta:
                break
        H, h = np.vstack([v.G - noise * v.eye, v.H]), np.r_[v.g, v.h]
        yield v.result(np.linalg.inv(H.T @ H) @ H.T @ h, noise)


def m5(seasons, minimum):
    for v in seasons:
        yield v.result(v.phi(0), 0.0)


def fit(method, y, T, p, s, minimum=global_minimum):
    """Return the coefficients, and each season's noise and innovation variance."""
    gamma = sample_gamma(y, T)
    seasons = [Season(gamma, v, p, s) for v in range(1, T + 1)]
    return tuple(map(np.array, zip(*method(seasons, minimum), strict=True)))


def simulate(coef, variance, n, rng, burn_in=40):
    T, p = coef.shape
    x = [0.0] * p
    for t, shock in enumerate(rng.normal(0, math.sqrt(variance), burn_in * T + n)):
        x.append(shock + sum(coef[t % T, i] * x[-1 - i] for i in range(p)))
    return np.array(x[-n:])


def noise_test(y, T, p, n_resamples, rng):
    """Return M3's p-value, fitting series by series with SciPy's bounded minimiser."""
    coef, noise, innovation = fit(m3, y, T, p, p, local_minimum)
    null = [
        fit(m3, simulate(coef, innovation.mean(), len(y), rng), T, p, p, local_minimum)[1][0]
        for _ in range(n_resamples)
    ]
    return (1 + sum(value >= noise[0] for value in null)) / (n_resamples + 1)


def signal_covariance(coef, variance, seasons, burn_in=600):
    """Return the covariance matrix of the signal at the given seasons, by brute force."""
    T, p = coef.shape
    seasons = np.r_[np.arange(seasons[0] - burn_in, seasons[0]) % T, seasons]
    A = np.eye(len(seasons))
    for t, v in enumerate(seasons):
        for i in range(min(p, t)):
            A[t, t - 1 - i] = -coef[v, i]
    root = np.linalg.inv(A)[burn_in:] * np.sqrt((variance * np.ones(T))[seasons])
    return root @ root.T
