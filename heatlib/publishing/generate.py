"""Everything made from the definition of a study: parameter cells, the settings page and a folder to start from.

``python -m heatlib.publishing.generate`` brings a checkout up to date, and with ``--check`` only says what is not.
"""

import json
import re
import sys
import textwrap
from pathlib import Path
from typing import Any

import jupytext
from nbformat import NotebookNode
from nbformat.v4 import new_code_cell

from heatlib.base.errors import InputError
from heatlib.publishing import chapters, plan
from heatlib.studies.study import BUILT_IN, STAGES, Study, stages_of

_PROSE = "# Writes the text below, with the numbers of this run."
_INSTALLER = """\
# On Google Colab this installs heatlib. Then choose "Restart session" in the menu "Runtime", and run all cells.
if "google.colab" in __import__("sys").modules:
    get_ipython().run_line_magic("pip", "install --quiet git+{url}")  # noqa: F821"""
_HEADINGS = {
    "source": "What to read",
    "title": "Heatwaves and regions",
    "max_warming": "Margins",
    "nu": "Dependence",
    "tail_start": "Attribution",
    "effort": "Computation",
}


def parameters_cell(study: str = "synthetic") -> str:
    """The code of every notebook's parameters cell."""
    lines = [
        chapters.PARAMETERS_HEADER,
        f'study = "{study}"  # a study file, or one of: {", ".join(BUILT_IN)}',
        "out = None  # the folder for results; None is _build/STUDY",
        "workers = None  # local processes; None is all cores",
        "scheduler = None  # the address of a Dask scheduler",
    ]
    return "\n".join([*lines, *(f"{key} = ..." for key in Study.model_fields)])


def with_parameters(notebook: NotebookNode, study: str = "synthetic") -> NotebookNode:
    """The notebook, with its cell tagged ``parameters`` filled in, and its plumbing folded for JupyterLab.

    What the book hides is folded. A folded cell shows its first line, so that is made a comment.
    """
    for cell in notebook.cells:
        if chapters.tagged(cell, "parameters"):
            cell.source = parameters_cell(study)
        if cell.cell_type == "code" and chapters.tagged(cell, "parameters", "hide-input", "remove-input"):
            cell.metadata["jupyter"] = {"source_hidden": True}
            cell.source = cell.source if cell.source.startswith("#") else f"{_PROSE}\n{cell.source}"
    return notebook


def with_installer(notebook: NotebookNode, url: str | None) -> NotebookNode:
    """The notebook, with a first cell that installs heatlib on Colab if the repository's ``url`` is known."""
    first = new_code_cell(_INSTALLER.format(url=url), metadata={"tags": ["colab", "remove-cell", "book-only"]})
    notebook.cells = [first] * bool(url) + [cell for cell in notebook.cells if not chapters.tagged(cell, "colab")]
    return notebook


def _yaml(value: Any) -> str:
    return value if isinstance(value, str) and value.isalnum() else json.dumps(value, default=str)


def settings_page() -> str:
    """The text of book/settings.md, whose opening is kept as it is."""
    lines = [(chapters.HOME / "book" / "settings.md").read_text("utf-8").partition("\n\n## ")[0]]
    for key, field in Study.model_fields.items():
        if key in _HEADINGS:
            lines += ["", f"## {_HEADINGS[key]}", "", "| Key | Default | Meaning | Reruns |", "|---|---|---|---|"]
        stages = stages_of(key)
        onwards = len(stages) > 1 and tuple(stages) == STAGES[-len(stages) :]
        reruns = f"from {stages[0]}" if onwards else ", ".join(stages) or "front page"
        lines.append(f"| `{key}` | `{_yaml(field.default)}` | {field.description} | {reruns} |")
    lines += ["", "## Built-in studies", "", "Each is the defaults with these keys changed."]
    for name, settings in BUILT_IN.items():
        lines += ["", f"`{name}`:", "", "```yaml", *(f"{key}: {_yaml(v)}" for key, v in settings.items()), "```"]
    return "\n".join(lines) + "\n"


def study_template() -> str:
    """A study file that runs as it is, with every other key explained and commented out."""
    lines = [
        "# Run this study, with the notebooks beside it:  heatlib run study.yml -o out",
        "# For your own data, delete the next line and set `factual` and `gmst`.",
        "source: synthetic",
    ]
    for key, field in Study.model_fields.items():
        lines += ["", f"# --- {_HEADINGS[key]} ---"] if key in _HEADINGS else []
        if key != "source":
            note = str(field.description)
            if key in BUILT_IN["synthetic"]:
                note += f" With `source: synthetic` the default is {_yaml(BUILT_IN['synthetic'][key])}."
            lines += ["", *textwrap.wrap(note, 100, initial_indent="# ", subsequent_indent="# ")]
            lines.append(f"#{key}: {_yaml(field.default)}")
    return "\n".join(lines) + "\n"


def init(folder: Path, student: bool = False, notebooks: Path = chapters.BUILT_IN) -> None:
    """Write study.yml and editable notebooks to ``folder``; for a ``student``, without the solutions.

    The prose pages that the notebooks link to are copied too, so that those links work in JupyterLab.
    """
    files = {"study.yml": study_template()}
    for name in plan.NEEDS:
        notebook = with_parameters(chapters.read(notebooks, name), "../study.yml")
        pair = chapters.as_files(chapters.without(notebook, "solution") if student else notebook, name)
        files |= {f"notebooks/{file}": text for file, text in pair.items()}
    for page in sorted(set(re.findall(r"\]\(\.\./(book/[\w-]+\.md)", "".join(files.values())))):
        files[page] = (chapters.HOME / page).read_text("utf-8")
    if taken := [file for file in files if (folder / file).exists()]:
        raise InputError(f"{folder / taken[0]} exists already. Nothing was written; choose another folder.")
    for file, text in files.items():
        (folder / file).parent.mkdir(parents=True, exist_ok=True)
        (folder / file).write_text(text, "utf-8")


def sync(root: Path, check: bool = False) -> list[Path]:
    """Write the generated files of a checkout, or only ``check`` them. Return those that were out of date."""
    wanted = {root / "book" / "settings.md": settings_page()}
    url = chapters.config()["repository"]["url"]
    for script in sorted((root / "notebooks").glob("*.py")):
        notebook = with_installer(jupytext.read(script), url)
        for cell in (cell for cell in notebook.cells if chapters.tagged(cell, "model")):
            cell.source = chapters.as_cell(root / "heatlib" / cell.metadata["module"])
        pair = chapters.as_files(notebook if script.stem == "sweep" else with_parameters(notebook), script.stem)
        wanted |= {script.with_name(file): text for file, text in pair.items()}
    outdated = [path for path, text in wanted.items() if not path.is_file() or path.read_text("utf-8") != text]
    for path in [] if check else outdated:
        path.write_text(wanted[path], "utf-8")
    return outdated


if __name__ == "__main__":
    checking = "--check" in sys.argv[1:]
    found = [str(path) for path in sync(Path(), checking)]
    if found and checking:
        sys.exit(f"Out of date: {', '.join(found)}. Edit the .py file of a notebook, then run `make sync`.")
    print(f"Wrote {', '.join(found)}." if found else "The generated files are up to date.")
