"""What a student sees of the book's own notebooks in JupyterLab."""

import ast
import importlib
import inspect
import pkgutil
import re

import pytest
import yaml

from heatlib.publishing import chapters, generate, markup
from heatlib.studies.study import STAGES, Study


def _numbers(notebook):
    """The numbers that a chapter gives to each figure, equation and exercise, in order."""
    prose = []
    for cell in notebook.cells:  # the run itself writes the caption of a figure that only some studies have
        prose += [cell.source] if cell.cell_type == "markdown" else re.findall(r'"(\*\*Figure.*)', cell.source)
    patterns = {"Figure": markup._CAPTION, "Equation": markup._EQUATION, "Exercise": markup._EXERCISE}
    return {k: [f"{m[1]}.{m[2]}" for text in prose for m in p.finditer(text) if m[1]] for k, p in patterns.items()}


def _visible(notebook):
    return [
        c for c in notebook.cells if c.cell_type == "code" and not c.metadata.get("jupyter", {}).get("source_hidden")
    ]


@pytest.mark.parametrize("name", ["index", "tour", "evidence", *STAGES])
def test_text_needs_no_myst_and_visible_cells_are_short(name):
    notebook = chapters.read(chapters.BUILT_IN, name)
    for cell in notebook.cells:
        assert cell.cell_type == "code" or not re.search(r"(```|:::)\{|\{[\w:-]+\}`", cell.source), cell.source
    for cell in _visible(notebook):
        lines = cell.source.splitlines()
        most = 60 if chapters.tagged(cell, "model") else 25  # a model has to be in one cell
        assert len(lines) <= most and max(map(len, lines)) <= 88, cell.source
        assert not chapters.tagged(cell, "parameters", "remove-input")


@pytest.mark.parametrize("name", STAGES)
def test_numbers_run_in_order_and_every_reference_has_its_target(name):
    found = {stage: _numbers(chapters.read(chapters.BUILT_IN, stage)) for stage in STAGES}
    for kind, numbers in found[name].items():
        assert numbers and numbers == [f"{STAGES.index(name) + 1}.{k + 1}" for k in range(len(numbers))], kind
    text = "\n".join(cell.source for cell in chapters.read(chapters.BUILT_IN, name).cells)
    assert text.count("$$") == 2 * len(found[name]["Equation"])
    for kind, chapter, number in re.findall(r"(?i)(figure|equation|exercise)\s\(?(\d)\.(\d+)", text):
        assert f"{chapter}.{number}" in found[STAGES[int(chapter) - 1]][kind.capitalize()]


@pytest.mark.parametrize("name", STAGES)
def test_every_exercise_has_a_starter_that_checks_it_and_a_solution_with_an_answer(name):
    starters, solutions, number = {}, {}, None
    notebook = chapters.read(chapters.BUILT_IN, name)
    for cell in notebook.cells:
        number = markup.exercise(cell) or number
        for tag, kept in {"starter": starters, "solution": solutions}.items():
            if cell.cell_type == "code" and chapters.tagged(cell, tag):
                kept[number] = cell.source
    assert list(starters) == list(solutions) == _numbers(notebook)["Exercise"]
    for number in starters:
        assert f'check_answer("{number}", answer' in starters[number]
        assert re.search(r"(?m)^answer = ", solutions[number])


@pytest.mark.parametrize("name", ["tour", *STAGES])
def test_no_toy_or_exercise_overwrites_a_setting(name):
    """Running the set-up cell again would take such a variable for a parameter."""
    for cell in _visible(chapters.read(chapters.BUILT_IN, name)):
        if name == "tour" or chapters.tagged(cell, "book-only", "starter", "solution"):
            nodes = ast.walk(ast.parse(cell.source))
            assigned = {node.id for node in nodes if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store)}
            assert not assigned & {*Study.model_fields, "study", "out", "workers", "scheduler"}


def test_links_of_the_student_edition_lead_somewhere(tmp_path):
    generate.init(tmp_path, student=True)
    text = "".join(path.read_text("utf-8") for path in (tmp_path / "notebooks").glob("*.py"))
    links = set(re.findall(r"\]\(((?!http)[^)#\s]+\.(?:md|ipynb))", text))
    assert "../book/glossary.md" in links and "**Solution.**" not in text
    assert [link for link in links if not (tmp_path / "notebooks" / link).is_file()] == []


def test_every_name_in_the_papers_map_exists():
    text = (chapters.HOME / "book" / "paper-map.md").read_text("utf-8")
    equations, figures = text.split("## Equations")[1].split("## Figures")
    tests = {path.stem for path in chapters.HOME.glob("tests/*/test_*.py")}
    for part, package in ((equations, "heatlib"), (figures, "heatlib.plots")):
        for name in re.findall(r"`([\w.]+)`", part):
            if name.startswith("test_"):
                assert name in tests
                continue
            if "." in name:
                module = (name if name.startswith("heatlib.") else f"{package}.{name}").rpartition(".")[0]
            assert pkgutil.resolve_name(module).__name__ == module, "This is an old path."
            pkgutil.resolve_name(f"{module}.{name.rpartition('.')[2]}")


def test_the_api_page_has_every_name_that_was_released():
    text, shown = (chapters.HOME / "book" / "api.md").read_text("utf-8"), []
    for path, listed in re.findall(r"automodule:: (\S+)\n +:members:(.*)", text):
        module = importlib.import_module(path)
        own = [name for name, value in vars(module).items() if getattr(value, "__module__", "") == path]
        own += re.findall(r"(?m)^(\w+) = .*#:", inspect.getsource(module))  # constants that have a comment
        shown += [id(getattr(module, name)) for name in re.findall(r"\w+", listed) or own]
    for record in chapters.HOME.glob("tests/released/**/interface.yml"):
        for path, names in yaml.safe_load(record.read_text())["names"].items():
            module = importlib.import_module(path)
            assert [name for name in names if id(getattr(module, name.split(".")[0])) not in shown] == [], path
