"""The animation shows the observed days and a simulated spell like them; a summit does not stretch a map's colours."""

import base64
import io
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import heatlib
from heatlib.attribution import storyline
from heatlib.plots import animation, maps


def test_the_animation_has_a_frame_a_day_of_two_like_spells(monkeypatch):
    fit, shown = heatlib.open(Path(__file__).parents[1] / "released" / "format2"), []
    event = storyline.example(fit.data, fit.job)
    observed, simulated = animation.pair(fit.generator).values()
    during = (observed["date"].values >= event["start"]) & (observed["date"].values <= event["end"])
    assert during.sum() == event["duration"] and simulated.shape == observed.shape
    assert float(simulated[during].mean()) == pytest.approx(float(observed[during].mean()), abs=0.5)
    monkeypatch.setattr(animation, "display", lambda content, **_: shown.append(content))
    animation.heatwaves(fit.generator)
    assert Image.open(io.BytesIO(base64.b64decode(shown[0]["image/gif"]))).n_frames == len(observed)


def test_a_summit_does_not_stretch_the_colours():
    assert maps.limits(np.array([10.0, 31, 32, 33, 34, np.nan])) == ((28, 34), "min")
    assert maps.limits(np.array([30.0, 31, 32, 33, 34])) == ((30, 34), "neither")
