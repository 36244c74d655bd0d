"""Write samples of models that have been used, with the parnoise that is installed.

They are saved after a forecast, by pickle and by skops, and one is a user's own estimator. Run it
once for each format, from the project's root, as ``python -m tests.stored.write_used FORMAT``.
The samples of a released format must never be written again.
"""

import json
import pickle
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import skops.io

import parnoise as pn


class Shrunk(pn.EIV):
    """A user's estimator, with a parameter of its own. Before format 5, `solve` was unused."""

    def __init__(self, period=None, order=1, factor=0.9):
        super().__init__(period, order)
        self.factor = factor

    def solve(self, equations):
        found = super().solve(equations)
        return found._replace(coef=self.factor * found.coef)


def samples():
    from tests.stored.write_used import Shrunk  # under the name that a pickle can find

    process = pn.PARProcess([[0.6, -0.8], [-0.9, 1.4], [-0.5, 0.7]], noise_variance=0.8)
    y = pd.Series(process.simulate(150, random_state=0), pd.date_range("2021", periods=150))
    rng = np.random.default_rng(3)
    sales = 100 + rng.normal(0.4, 1, 96).cumsum() + rng.normal(0, 2, 96) + np.arange(96) % 12
    sales = pd.Series(sales, pd.date_range("2010", periods=96, freq="MS"))
    found = {
        "moments": pn.EIV(3, 2).fit(y),
        "likelihood": pn.MaximumLikelihood(3, 2).fit(y),
        "counts": pn.ClassicalYW(1).fit(1.0 * rng.poisson(5, 300)),
        "own": Shrunk(3, 2).fit(y),
        "monthly": pn.AutoPAR().fit(sales),
        "test": pn.NoiseTest(pn.EIVJoint(3, 2), n_resamples=19, random_state=0).fit(y),
    }
    if hasattr(pn.AutoPAR, "update"):
        frame = pd.DataFrame({"a": y, "b": y.to_numpy()[::-1]})
        found["updated"] = pn.AutoPAR(3, max_order=2).fit(frame[:140]).update(frame[140:])
    return found


def describe(model):
    return model.forecast(4).to_numpy().tolist()


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    items, stem = samples(), Path(__file__).with_name(f"used_{sys.argv[1]}")
    said = {name: describe(item) for name, item in items.items()}
    stem.with_suffix(".pickle").write_bytes(pickle.dumps(items))
    stem.with_suffix(".json").write_text(json.dumps(said) + "\n")
    skops.io.dump(items, stem.with_suffix(".skops"), compression=8)
