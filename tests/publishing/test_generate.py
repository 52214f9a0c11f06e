"""Generated files, the student edition and the command line's start."""

import re
import subprocess
import sys

import jupytext
import nbformat
import pytest
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook

from heatlib.base.errors import InputError
from heatlib.publishing import chapters, generate, plan
from heatlib.studies.study import Study, load


def test_sync_finds_and_mends_a_pair_that_differs(stand_ins):
    assert generate.sync(stand_ins.parent, check=True) == []
    with (stand_ins / "03_gev.py").open("a") as script:
        script.write("x = 1\n")
    for check in (True, False):
        assert generate.sync(stand_ins.parent, check) == [stand_ins / "03_gev.ipynb"]
    assert generate.sync(stand_ins.parent, check=True) == []
    assert all(f"\n{key} = ...\n" in (stand_ins / "03_gev.py").read_text() for key in Study.model_fields)


def test_student_edition_has_exercises_without_solutions_and_shares_results(stand_ins, tmp_path):
    generate.init(tmp_path / "class", student=True, notebooks=stand_ins)
    folder = chapters.find(tmp_path / "class")
    for file in ("01_data.py", "01_data.ipynb"):
        text = (folder / file).read_text()
        assert "Exercise 1.1" in text and "solution" not in text and "The answer" not in text
    study = load(tmp_path / "class" / "study.yml")
    assert study == load("synthetic")
    assert plan.fingerprints(study, folder) == plan.fingerprints(study, stand_ins)


def test_init_overwrites_nothing(stand_ins, tmp_path):
    (tmp_path / "study.yml").write_text("mine")
    with pytest.raises(InputError, match="exists already"):
        generate.init(tmp_path, notebooks=stand_ins)
    assert (tmp_path / "study.yml").read_text() == "mine" and not (tmp_path / "notebooks").exists()


def test_the_template_shows_every_default(tmp_path):
    (tmp_path / "study.yml").write_text(re.sub(r"(?m)^#(?=\w)", "", generate.study_template()))
    assert load(tmp_path / "study.yml") == Study(source="synthetic")


def test_help_loads_no_numerical_library():
    command = [sys.executable, "-X", "importtime", "-m", "heatlib", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "sweep" in done.stdout
    assert not re.search(r"\b(tensorflow|pymc|numpy)\b", done.stderr)


def test_a_heading_starts_a_slide_and_a_caption_stays_with_its_figure():
    cells = [new_markdown_cell("# Title"), new_code_cell("x = 1", metadata={"tags": ["parameters"]})]
    cells += [new_code_cell("plot()"), new_markdown_cell("**Figure 1.1.** A dot.\n\nMore.\n\n## Next\n\nText.")]
    files = chapters.as_files(new_notebook(cells=cells), "tour")
    deck = nbformat.reads(files["tour.ipynb"], 4).cells
    kinds = [cell.metadata.slideshow.slide_type for cell in deck]
    assert kinds == ["slide", "skip", "subslide", "-", "subslide", "slide"]
    assert [cell.source for cell in deck] == [cell.source for cell in jupytext.reads(files["tour.py"], "py").cells]
