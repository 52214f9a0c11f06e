"""The network that is built is the one that trains, is stored and predicts; and released ones still predict."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

from heatlib import nbe
from heatlib.base import store
from heatlib.base.errors import InputError
from heatlib.nbe import features, network
from heatlib.nbe.prior import Prior
from heatlib.studies.study import load

RELEASED = Path(__file__).parents[1] / "released"
XY = np.random.default_rng(0).uniform(0, 300, (4, 2))
PRIOR = Prior(delta=(0, 0), kappa=(1, 10), log=True)


@pytest.fixture(scope="module")
def banks():
    return [nbe.simulate_bank(XY, n, 20, workers=1, prior=PRIOR, stream=n) for n in (300, 60)]


def doubled(x):
    return 2 * x


def error_ratio(trained, holdout, prior=PRIOR):
    return nbe.score(nbe.estimate(trained, holdout), holdout["parameters"], prior)["error_ratio"]


def test_an_edited_network_trains_is_stored_and_predicts_by_its_own_layers(banks, tmp_path):
    def build_network(shapes, outputs):
        keras = network.libraries()[0]
        hidden = [keras.layers.Dense(32, activation="tanh"), keras.layers.Dropout(0.1)]
        return keras.Sequential([keras.Input(shapes[0]), *hidden, keras.layers.Dense(outputs)])

    trained, again = (nbe.train(banks[0], PRIOR, 60, build_network=build_network) for _ in range(2))
    xr.testing.assert_identical(trained, again)
    store.write_netcdf(tmp_path / "network.nc", trained)
    found = nbe.estimate(store.read_netcdf(tmp_path / "network.nc"), banks[1])["estimate"].sel(parameter="kappa")
    rotation, a, a0, b, b0 = (trained[f"weights_{k}"].values for k in range(5))
    by_hand = np.tanh(features.flat(features.inputs(banks[1], trained)) @ rotation @ a + a0) @ b + b0
    expected = np.exp(by_hand[:, 4] * trained["target_sd"].values[4] + trained["target_mean"].values[4])
    np.testing.assert_allclose(found, expected.clip(1, 10), rtol=1e-4)
    assert error_ratio(trained, banks[1])["kappa"] < 0.6


def test_the_papers_network_learns_and_is_what_the_papers_method_trains(banks):
    prior = Prior.from_study(load("synthetic", {"method": "paper"})).within(PRIOR.bounds)
    trained = nbe.train(banks[0], prior, 30, 1)  # as the first release's notebook calls it
    layers = {layer["class_name"] for layer in json.loads(trained.attrs["architecture"])["config"]["layers"]}
    assert {"Conv1D", "Conv2D"} <= layers and error_ratio(trained, banks[1])["kappa"] < 0.6


def test_networks_with_code_of_their_own_or_the_wrong_outputs_are_refused():
    keras, inputs = network.libraries()[0], [np.zeros((1, 4), np.float32)]

    def ending_in(layer):
        return lambda shapes, outputs: keras.Sequential([keras.Input(shapes[0]), layer])

    for layer in (keras.layers.Lambda(lambda x: 2 * x), keras.layers.Dense(4, activation=doubled)):
        with pytest.raises(InputError, match="Keras's own layers"):
            network.build(ending_in(layer), inputs, 2, 1)
    with pytest.raises(InputError, match="one row of 4 outputs"):
        network.build(ending_in(keras.layers.Dense(3)), inputs, 2, 1)
    edited = network.build(None, inputs, 2, 1).architecture.replace('"Dense"', '"Lambda"')
    with pytest.raises(InputError, match="code of its own"):
        network.Network(edited, [])(inputs)


@pytest.mark.parametrize(("folder", "name"), [("format1", "estimate"), ("format2", "reading")])
def test_released_networks_give_the_answers_that_were_stored_with_them(folder, name):
    results = RELEASED / folder / "results"
    trained, stored = (store.read_netcdf(results / "nbe.nc", *group) for group in (["network"], []))
    found = nbe.estimate(trained, store.read_netcdf(results / "copula.nc").sel(world="factual"))
    found = found.sel(parameter=stored["parameter"])
    np.testing.assert_allclose(found["estimate"], stored[name], rtol=1e-4)
    np.testing.assert_allclose(found["sd"], stored["sd"], rtol=1e-4)


def test_opening_a_fit_loads_no_tensorflow():
    code = f"import heatlib, sys; heatlib.open({str(RELEASED / 'format2')!r}).generator; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert "heatlib.attribution.generator" in loaded and not {"tensorflow", "keras"} & set(loaded)


@pytest.mark.parametrize(("sites", "absent"), [(1, {"theta", "omega", "eta", "rho_s"}), (2, {"omega", "eta"})])
def test_few_sites_learn_persistence_and_leave_out_what_they_cannot_show(sites, absent):
    prior = PRIOR.for_sites(sites)
    bank, holdout = (nbe.simulate_bank(XY[:sites], n, 40, workers=1, prior=prior, stream=n) for n in (400, 60))
    ratio = error_ratio(nbe.train(bank, prior, 30), holdout, prior)
    assert (
        ratio["kappa"] < 0.5
        and set(ratio.index) == {"theta", "omega", "eta", "kappa", "lam", "rho_s", "rho_t"} - absent
    )
