"""The runner and the book, on stand-in notebooks."""

import shutil
import subprocess
import sys
from pathlib import Path

import nbformat
import pandas as pd
import pytest
import xarray as xr
import yaml
from bs4 import BeautifulSoup

from heatlib.base.errors import BuildError, InputError
from heatlib.cli import main
from heatlib.publishing import chapters, generate
from heatlib.publishing.launcher import Launcher
from heatlib.publishing.notebook import SMOKE, Run
from heatlib.publishing.runner import Runner, exclusive
from heatlib.studies.study import load

TITLE = "<script>x</script> *a* {doc}`b` $c$ | www.example.org"


@pytest.fixture
def short_book(tmp_path, monkeypatch):
    """The real configuration and style, with the notebooks and the settings as the only pages."""
    home = tmp_path / "home"
    shutil.copytree(chapters.HOME / "book" / "_static", home / "book" / "_static")
    shutil.copy(chapters.HOME / "_config.yml", home)
    (home / "book" / "references.bib").write_text("")
    (home / "book" / "sweeps.md").write_text("# Sweeps\n")
    (home / "book" / "settings.md").write_text(generate.settings_page())
    toc = yaml.safe_load((chapters.HOME / "_toc.yml").read_text())
    files = [page for part in toc.pop("parts") for page in part["chapters"]]
    toc["chapters"] = [page for page in files if "notebooks" in page["file"] or (home / f"{page['file']}.md").exists()]
    (home / "_toc.yml").write_text(yaml.safe_dump(toc))
    monkeypatch.setattr(chapters, "HOME", home)
    return home


def edit(path: Path, old: str, new: str) -> None:
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


def test_book_is_built_marked_and_offline_and_prose_needs_no_rerun(stand_ins, executed, short_book, tmp_path, capsys):
    out = tmp_path / "out {x}"
    command = ["run", "-o", str(out), "--notebooks", str(stand_ins), "--until", "data"]
    command += ["-p", "effort", "smoke", "-p", "title", TITLE]
    assert main(command) == 0
    assert sorted(executed()) == ["data", "index", "tour"]
    front = BeautifulSoup((out / "html" / "index.html").read_text(), "html.parser").article
    assert f"Study {TITLE} has no finding." in front.select(".admonition.note")[-1].text
    assert not front.select(".admonition.note script, .admonition.note em, .admonition.note a, .admonition.note .math")
    assert [image["alt"] for image in front("img")] == ["First dot", "Second dot"]
    for path in [*out.glob("html/notebooks/*.html"), *out.glob("html/book/*.html")]:
        page = BeautifulSoup(path.read_text(), "html.parser")
        assert SMOKE in page.text
        for tag in page.select("script[src], link[rel=stylesheet]"):
            assert (path.parent / (tag.get("src") or tag["href"]).split("?")[0]).is_file()
    chapter = BeautifulSoup((out / "html" / "notebooks" / "01_data.html").read_text(), "html.parser")
    assert chapter.select("script[src*=tex-svg]")
    assert "The answer is 7." in chapter.select_one(".solution.dropdown").text
    assert not chapter.select(".cell_output")
    download = nbformat.read(out / "html" / "_sources" / "notebooks" / "01_data.ipynb", 4)
    assert chapter.select("a[href$='_sources/notebooks/01_data.ipynb']")
    assert [cell.source for cell in download.cells] == [cell.source for cell in chapters.read(stand_ins, "data").cells]
    assert "a stray log line" in (out / "logs" / "01_data.log").read_text()
    assert "was not run" in (out / "html" / "notebooks" / "03_gev.html").read_text()

    edit(stand_ins / "01_data.py", "The formula", "A [broken link](nowhere.md) and")
    assert main(command) == 1
    assert executed() == []
    assert "nowhere.md" in capsys.readouterr().err


def test_failing_cell_names_chapter_and_cause(stand_ins, tmp_path, capsys):
    edit(stand_ins / "01_data.py", "count = sum(", "count = 1 / 0 + sum(")
    assert main(["run", "-o", str(tmp_path / "out"), "--notebooks", str(stand_ins)]) == 1
    assert "Chapter 01_data failed with ZeroDivisionError: division by zero" in capsys.readouterr().err
    assert (tmp_path / "out" / "logs" / "01_data.failed.ipynb").is_file()


def test_stale_and_damaged_results_are_never_left_in_place(stand_ins, executed, tmp_path):
    out = tmp_path / "out"
    events = out / "results" / "events.csv"
    Runner(load(), out, stand_ins).compute(["data"])
    Runner(load(overrides={"min_days": 5}), out, stand_ins).compute([])
    assert not events.exists() and not (out / "results" / "data.nc").exists()
    assert pd.read_csv(out / "previous" / "events.csv").duration.tolist() == [3]
    for damage in ("", "duration\n99\n"):
        events.write_text(damage)
        Runner(load(), out, stand_ins).compute(["data"])
        assert pd.read_csv(events).duration.tolist() == [3]
    assert executed() == ["data"]


def test_a_chapter_opened_by_hand_computes_what_it_needs(stand_ins, executed, tmp_path, monkeypatch):
    monkeypatch.chdir(stand_ins)
    run = Run.start("gev", {"out": tmp_path / "out", "min_days": 4})
    assert not run.has("data")
    assert run.load("data", "extra").min_days == 4
    assert run.load("data")["count"] == 6
    assert executed() == ["data"]
    assert not Run.start("gev", {"out": tmp_path / "out", "min_days": 5}).has("data")


def test_what_builds_on_a_result_made_by_hand_serves_no_other_run(stand_ins, tmp_path, monkeypatch):
    monkeypatch.chdir(stand_ins)
    Run.start("data", {"out": tmp_path / "out"}).save(xr.Dataset({"count": 99}))  # as after an edit that is not saved
    assert Run.start("copula", {"out": tmp_path / "out"}).load("bsqr")["count"] == 99
    assert Run.start("copula", {"out": tmp_path / "other"}).load("bsqr")["count"] == 6


def test_a_setting_changed_in_one_notebook_only_is_refused(stand_ins, tmp_path):
    edit(stand_ins / "01_data.py", "min_days = ...", "min_days = 9")
    with pytest.raises(InputError, match="01_data: The notebook sets `min_days`"):
        Runner(load(), tmp_path / "out", stand_ins).compute(["data"])


def test_a_result_made_while_its_input_changed_is_not_reused(stand_ins, executed, tmp_path):
    (table := tmp_path / "t.csv").write_text("1")
    study = load(overrides={"source": "files", "factual": table})
    runner = Runner(study, tmp_path / "out", stand_ins)
    table.write_text("2")
    runner.compute(["data"])
    table.write_text("1")
    Runner(study, tmp_path / "out", stand_ins).compute(["data"])
    assert executed() == ["data", "data"]


def test_other_folders_and_runs_are_left_alone(stand_ins, tmp_path):
    (mine := tmp_path / "out" / "html" / "mine.html").parent.mkdir(parents=True)
    mine.write_text("mine")
    with pytest.raises(InputError, match="not made by heatlib"):
        Runner(load(), tmp_path / "out", stand_ins).run()
    assert mine.read_text() == "mine"
    with exclusive(tmp_path / "busy"), pytest.raises(InputError, match="Another run"):
        Runner(load(), tmp_path / "busy", stand_ins).compute()


def test_a_launched_process_has_its_folder_variables_and_log_and_ends_with_the_run(tmp_path, monkeypatch):
    (tmp_path / "job.py").write_text(
        "import os, sys, time\nprint(os.getcwd(), os.environ['MINE'], *sys.argv[1:], flush=True)\n"
        "time.sleep(int(sys.argv[1]))"
    )
    monkeypatch.syspath_prepend(tmp_path)
    with Launcher(tmp_path, {"MINE": "mine"}) as launcher:
        launcher.start("job", ["0"], tmp_path / "log").wait()
        endless = launcher.start("job", ["600"], tmp_path / "other")
        assert endless.poll() is None
    assert (tmp_path / "log").read_text() == f"{tmp_path} mine 0\n" and endless.poll() is not None


def test_the_terminal_gets_a_kernels_notices_and_none_of_its_noise(stand_ins, tmp_path):
    edit(stand_ins / "01_data.py", "count = sum(", 'print("A notice", file=parallel.terminal)\ncount = sum(')
    script = (
        "import pathlib, sys; from heatlib.publishing.runner import Runner; from heatlib.studies.study import load\n"
        "Runner(load(), *map(pathlib.Path, sys.argv[1:])).compute(['data'])"
    )
    done = subprocess.run([sys.executable, "-c", script, tmp_path / "out", stand_ins], capture_output=True, text=True)
    assert done.stdout == "" and done.stderr.splitlines()[:2] == ["01_data: running", "A notice"]
    assert not any(noise in done.stderr for noise in ("Debugger", "stray", "Warning"))
    assert (tmp_path / "out" / "logs" / "01_data.log").read_text().endswith("a stray log line\n")


def test_a_kernel_that_dies_is_reported(stand_ins, tmp_path):
    edit(stand_ins / "01_data.py", "count = sum(", "import os; os._exit(1)\ncount = sum(")
    with pytest.raises(BuildError, match="01_data failed: its Python process died"):
        Runner(load(), tmp_path / "out", stand_ins).compute(["data"])
