"""Chains are run again until they are enough."""

import numpy as np
import xarray as xr
from scipy import signal

from heatlib.base import diagnostics


def autoregression(memory):
    """Four chains of 1,000 steps, which are worth 4,000 (1 - memory) / (1 + memory) independent draws."""

    def run(repeat):
        noise = np.random.default_rng(repeat).normal(size=(4, 1500))
        return xr.Dataset({"x": (("chain", "sweep"), signal.lfilter([1], [1, -memory], noise)[:, 500:])})

    return run


def test_chains_that_are_enough_run_once_and_others_until_they_are():
    assert len(diagnostics.until_converged(autoregression(0.2), 6, ["x"])) == 1
    runs = diagnostics.until_converged(autoregression(0.88), 6, ["x"])
    joined = diagnostics.joined(runs)
    assert 1 < len(runs) < 6 and joined.sizes == runs[0].sizes
    assert not diagnostics.shortfall(diagnostics.convergence(joined))


def test_chains_that_never_mix_stop_and_are_reported():
    runs = diagnostics.until_converged(autoregression(0.999), 3, ["x"])
    assert len(runs) == 3 and diagnostics.shortfall(diagnostics.convergence(diagnostics.joined(runs)))
