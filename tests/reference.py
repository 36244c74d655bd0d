"""The noisy PAR as a statsmodels state-space model with a time-varying transition."""

import numpy as np
from statsmodels.tsa.statespace.mlemodel import MLEModel


class StateSpacePAR(MLEModel):
    """Parameters: the coefficients season by season, the innovation and the noise variance."""

    def __init__(self, y, period, order):
        super().__init__(y, k_states=order, k_posdef=1)
        self.period, self.order = period, order
        self["design", 0, 0] = self["selection", 0, 0] = 1
        self["transition"] = np.zeros((order, order, self.nobs))

    def transform_params(self, free):
        return np.r_[free[:-2], free[-2:] ** 2]

    def untransform_params(self, params):
        return np.r_[params[:-2], params[-2:] ** 0.5]

    def update(self, params, **options):
        params = super().update(params, **options)
        period, order = self.period, self.order
        steps = np.zeros((period, order, order), dtype=params.dtype)
        steps[:, 0] = params[:-2].reshape(period, order)
        steps[:, 1:, :-1] = np.eye(order - 1)
        self["transition"] = steps[np.arange(1, self.nobs + 1) % period].transpose(1, 2, 0)
        self["state_cov", 0, 0], self["obs_cov", 0, 0] = params[-2:]

        cycle, shocks = np.eye(order), np.zeros((order, order))
        for step in np.roll(steps, -1, axis=0):
            cycle, shocks = step @ cycle, step @ shocks @ step.T
            shocks[0, 0] += params[-2]
        radius = abs(np.linalg.eigvals(cycle.real)).max()
        if radius >= 1:  # a line search has overshot: any finite start will send it back
            cycle = cycle * 0.99 / radius
        start = np.linalg.solve(np.eye(order**2) - np.kron(cycle, cycle), shocks.ravel())
        self.ssm.initialize_known(np.zeros(order), start.reshape(order, order))
