"""The periodic Kalman filter, its smoother and its gradient, compiled on first use.

The state at step t is ``x[t], ..., x[t-order+1]``. Its mean lives in a window that slides along
one array, and its covariance P is shifted in place, so a step costs order**2. With
``c = P[:, 0]`` before the observation, every update has the form::

    mean += g * c        P -= h * outer(c, c)

For Gaussian noise ``h = 1 / F`` and ``g = error / F``. For outliers, g and h collapse the two
components' posteriors into one Gaussian.

Each series begins with one period of gaps: the gradient of the stationary start passes back
through them. `noise` holds the narrow variance, the outliers' rate and their extra variance.
"""
