"""An edit to a model cell reaches later chapters, saved or not, or else they say why not. On stand-in notebooks."""

import os

import pytest
import xarray as xr

import heatlib
from heatlib.base.errors import InputError
from heatlib.publishing import chapters, generate, plan
from heatlib.publishing.notebook import Run
from heatlib.publishing.runner import Runner
from heatlib.studies.study import load

MODEL = "def build():\n    return {}"


@pytest.fixture
def course(stand_ins, tmp_path, monkeypatch):
    """Chapter 3 keeps what its model gives, which is 1. Return functions to save an edit and to run it by hand."""
    script = stand_ins / "03_gev.py"
    cells = f'# %% tags=["model"]\n{MODEL.format(1)}\n\n# %%\nrun.save(xr.Dataset({{"value": build()}}))'
    script.write_text(script.read_text().replace('run.save(run.load("data"))', cells))
    monkeypatch.chdir(stand_ins)

    def save(value, suffix=".py"):
        notebook = chapters.read(stand_ins, "gev")
        next(cell for cell in notebook.cells if chapters.tagged(cell, "model")).source = MODEL.format(value)
        script.with_suffix(suffix).write_text(chapters.as_files(notebook, "gev")[f"03_gev{suffix}"])

    def by_hand(value, meanwhile=lambda: None):
        run = Run.start("gev", namespace := {"out": tmp_path / "out", "__name__": "__main__"})
        meanwhile()
        exec(MODEL.format(value), namespace)
        run.save(xr.Dataset({"value": value}))

    return save, by_hand


def later(tmp_path, **settings):
    return Run.start("attribution", {"out": tmp_path / "out", **settings})


def test_an_unsaved_edit_is_used_and_named_but_never_cached_or_replaced(course, stand_ins, tmp_path, capsys):
    _, by_hand = course
    by_hand(2)
    assert later(tmp_path).load("gev")["value"] == 2
    assert "last ran with another model" in capsys.readouterr().out
    with pytest.raises(InputError, match="cannot be fitted again"):
        later(tmp_path).job.build_gev()
    with pytest.raises(InputError, match="save the notebook"):
        later(tmp_path, seed=5).load("gev")
    with pytest.raises(InputError, match="save the notebook"):
        Run.start("evidence", {"out": tmp_path / "out"}).load("attribution")

    later(tmp_path).save(xr.Dataset())
    assert later(tmp_path).has("attribution")
    for value in (3, 1):  # another edit, and none
        by_hand(value)
        assert not later(tmp_path).has("attribution")
    assert later(tmp_path).load("gev")["value"] == later(tmp_path).job.build_gev() == 1

    by_hand(2)
    Runner(load(), tmp_path / "out", stand_ins).compute(["gev"])  # a run goes by what is saved
    assert later(tmp_path).load("gev")["value"] == 1


def test_an_edit_saved_in_either_file_counts_also_in_a_checkout(course, stand_ins, tmp_path, monkeypatch):
    save, by_hand = course
    monkeypatch.setattr(chapters, "BUILT_IN", stand_ins)
    by_hand(2, meanwhile=lambda: save(2, ".ipynb"))
    assert later(tmp_path).load("gev")["value"] == later(tmp_path).job.build_gev() == 2
    save(3)
    assert later(tmp_path).job.build_gev() == 3 and not later(tmp_path).has("gev")
    by_hand(5, meanwhile=lambda: save(4))
    with pytest.raises(InputError, match="save the notebook"):
        later(tmp_path).load("gev")


def test_a_downloaded_chapter_borrows_the_others(stand_ins, tmp_path):
    (tmp_path / "03_gev.ipynb").write_bytes((stand_ins / "03_gev.ipynb").read_bytes())
    assert chapters.find(tmp_path) == tmp_path
    assert [chapters.file(tmp_path, name).parent for name in ("gev", "data")] == [tmp_path, chapters.BUILT_IN]


def test_a_known_repository_gives_a_first_cell_for_colab_that_changes_no_result(stand_ins, monkeypatch):
    before = plan.fingerprints(load(), stand_ins)
    monkeypatch.setattr(chapters, "config", lambda: {"repository": {"url": "https://github.com/a/b"}})
    generate.sync(stand_ins.parent)
    assert generate.sync(stand_ins.parent, check=True) == []
    notebook = chapters.read(stand_ins, "data")
    assert "install --quiet git+https://github.com/a/b" in notebook.cells[0].source
    assert plan.fingerprints(load(), stand_ins) == before
    exec(notebook.cells[0].source, {})  # off Colab it does nothing


@pytest.mark.skipif(os.name != "posix", reason="needs file modes")
def test_code_is_kept_out_of_a_cache_that_others_can_write_to(stand_ins, isolated_cache, tmp_path, monkeypatch):
    monkeypatch.setattr(heatlib.platformdirs, "user_cache_path", lambda name: tmp_path / "home")
    assert heatlib.private_folder() == isolated_cache
    isolated_cache.chmod(0o1777)
    monkeypatch.setattr(os, "environ", {k: v for k, v in os.environ.items() if not k.startswith(("NUMBA", "PYTENS"))})
    monkeypatch.delitem(heatlib.sys.modules, "numba", raising=False)
    heatlib._place_compiled_files()
    assert all(str(tmp_path / "home") in os.environ[name] for name in ("NUMBA_CACHE_DIR", "PYTENSOR_FLAGS"))
    Runner(load(), tmp_path / "out", stand_ins).compute(["data"])
    assert {path.name for path in isolated_cache.iterdir()} <= {"locks", "results"}
    assert list(tmp_path.glob("home/stages/*/executed/01_data.ipynb"))
