"""The periodic Kalman filter, its smoother and its gradient, compiled on first use.

The state at step t is ``x[t], ..., x[t-order+1]`` and the slow states. The signal's mean lives in a
window that slides along one array, and its covariance P is shifted in place, so a step costs
order**2. W holds the slow states' covariance with that window, and with each other.
With c the covariance of the state with the observation, every update has the form::

    mean += g * c        covariance -= h * outer(c, c)

For Gaussian noise ``h = 1 / F`` and ``g = error / F``. For outliers, g and h collapse the two
components' posteriors into one Gaussian.

A series either carries on from a given state, or begins with one period of gaps: the gradient of
the stationary start passes back through them.
"""
