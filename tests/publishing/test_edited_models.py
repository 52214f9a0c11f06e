"""An edit to the model cell of chapter 3 or 5 changes chapter 6, by hand and through `heatlib run`.

The real chapters run on a tiny smoke study, with one cache. Undoing the edit brings the old answer back.
"""

import os
import re
import shutil
import sys
from pathlib import Path

import nbclient
import pandas as pd
import pytest
from jupyter_client import KernelManager
from jupyter_client.kernelspec import KernelSpec

from heatlib.cli import main
from heatlib.publishing import book, chapters, generate, runner

EDITS = {"gev": (r"\[5.0\]", "[0.01]"), "nbe": (r"units, x = \d+,", "units, x = 16,")}


class ThisPython(KernelManager):
    """A bare kernel, as JupyterLab starts one."""

    kernel_spec = KernelSpec(argv=[sys.executable, "-m", "ipykernel_launcher", "-f", "{connection_file}"])


def by_hand(notebook, folder):
    """Run a notebook as it is in the browser, and return all that it showed."""
    client = nbclient.NotebookClient(notebook, km=ThisPython(), resources={"metadata": {"path": folder}})
    return str([cell.get("outputs") for cell in client.execute(cleanup_kc=True).cells])


@pytest.fixture(scope="module")
def course(tmp_path_factory):
    """A student's folder, and a function that runs `heatlib run` there and gives chapter 6's table."""
    home = tmp_path_factory.mktemp("course")
    generate.init(home, student=True)
    shutil.copy(Path(__file__).parents[1] / "released" / "format1" / "study.yml", home)
    for path in home.glob("notebooks/*.ipynb"):
        path.unlink()
    for name in runner.plan.NEEDS:  # what only the book shows has no part in the answer
        notebook = chapters.without(chapters.read(home / "notebooks", name), *chapters.EXTRAS)
        notebook.cells = notebook.cells if name in chapters.STAGES else notebook.cells[:1]
        script = f"{chapters.stem(name)}.py"
        (home / "notebooks" / script).write_text(chapters.as_files(notebook, name)[script])

    def run():
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(book, "build", lambda pages, out, **options: out / "html" / "index.html")
            patch.setattr(book, "offer", lambda *arguments: None)
            assert main(["run", str(home / "study.yml"), "-o", str(home / "notebooks" / "_build" / "study")]) == 0
        return answer(home)

    return home, run


def answer(home):
    return pd.read_csv(home / "notebooks" / "_build" / "study" / "results" / "attribution.csv")


@pytest.mark.parametrize("stage", EDITS)
def test_an_edited_model_changes_chapter_6(course, stage, monkeypatch):
    home, run = course
    folder = home / "notebooks"
    monkeypatch.setitem(os.environ, "HEATLIB_CACHE", str(home / "cache"))
    monkeypatch.setitem(os.environ, "LOKY_MAX_CPU_COUNT", "1")
    before = run()

    notebook = chapters.read(folder, stage)
    (cell,) = (cell for cell in notebook.cells if chapters.tagged(cell, "model"))
    cell.source, changes = re.subn(*EDITS[stage], cell.source, count=1)
    assert changes
    saved = chapters.as_files(notebook, stage)[name := f"{chapters.stem(stage)}.ipynb"]
    assert "%|" not in by_hand(notebook, folder)  # no progress bar stays behind
    assert "last ran with another model" in by_hand(chapters.read(folder, "attribution"), folder)
    edited = answer(home)
    assert not edited["p_factual"].equals(before["p_factual"])

    fits = set(home.glob("cache/results/*/*.nc"))
    (folder / name).write_text(saved)
    pd.testing.assert_frame_equal(run(), edited, check_exact=True)
    assert set(home.glob("cache/results/*/*.nc")) == fits  # the fit that was made by hand served the run

    (folder / name).unlink()  # the script still has the book's model
    pd.testing.assert_frame_equal(run(), before, check_exact=True)
