"""The chapters are plain Markdown, which any notebook viewer renders. For the book, it is turned into MyST here.

A chapter numbers its own figures, equations and exercises, so that they have numbers in JupyterLab too. In the book
Sphinx counts them again, and a test holds the two counts alike.
"""

import itertools
import os
import re
from collections.abc import Iterator, Mapping
from typing import Any

from nbformat import NotebookNode
from nbformat.v4 import new_markdown_cell

from heatlib.publishing import chapters
from heatlib.studies.study import STAGES

_TITLE = re.compile(r"\A# (?P<number>[1-6])\. (?P<name>.+)")
_BOX = re.compile(r"^> \*\*(?P<title>[^*\n]+)\*\*\n>\n(?P<body>(?:>.*\n?)+)", re.M)
_EQUATION = re.compile(r"\s*\\tag\{(\d+)\.(\d+)\}\s*\$\$")
_CAPTION = re.compile(r"\A\*\*Figure(?: (\d+)\.(\d+))?\.\*\* (?P<caption>.+?)(?:\n\n|\Z)", re.S)
_EXERCISE = re.compile(r"\A### Exercise (\d+)\.(\d+): (?P<title>.+)\n*")
_CLASSES = {"Note": "note", "Warning": "warning", "Try it": "tip"}
_LAUNCH = """

<a class="sd-badge sd-bg-primary sd-bg-text-primary" href="../_sources/notebooks/{stem}.ipynb" download>Download this
chapter as a notebook</a> to [run it](../book/running.md#in-jupyterlab), or, if your JupyterLab is running,
{{bdg-link-primary}}`open it there <http://localhost:8888/lab/tree/notebooks/{stem}.ipynb>`
"""


def exercise(cell: NotebookNode) -> str | None:
    """The number of the exercise that a cell sets, if it does, such as "2.1"."""
    found = _EXERCISE.match(cell.source) if cell.cell_type == "markdown" else None
    return f"{found[1]}.{found[2]}" if found else None


def directives(cells: list[NotebookNode]) -> Iterator[NotebookNode]:
    """The cells, changed in place, with boxes, equations, exercises and solutions in MyST. No code cell moves."""
    label = None
    for solution, group in itertools.groupby(cells, lambda cell: chapters.tagged(cell, "solution")):
        gated = solution and label  # a notebook that is written in MyST has gates of its own
        if gated:
            yield new_markdown_cell(f"```{{solution-start}} {label}\n:class: dropdown\n```")
        for cell in group:
            if chapters.tagged(cell, "starter"):
                cell.metadata.tags += ["hide-input", "remove-output"]
                cell.metadata.mystnb = {"code_prompt_show": "Show the code to start from"}
            elif chapters.tagged(cell, "hide-input") and (comment := re.match(r"# (.+)", cell.source)):
                cell.metadata.setdefault("mystnb", {}).setdefault("code_prompt_show", f"Code: {_prompt(comment[1])}")
            if cell.cell_type == "markdown":
                cell.source = _prose(cell.source)
            if number := exercise(cell):
                label = f"exercise-{number.replace('.', '-')}"
                cell.source = _EXERCISE.sub(rf"::::{{exercise}} \g<title>\n:label: {label}\n\n", cell.source) + "\n::::"
            yield cell
        if gated:
            yield new_markdown_cell("```{solution-end}\n```")


def _prompt(comment: str) -> str:
    """A cell's opening comment as the label of its fold. The book takes braces there for fields."""
    return re.sub("[{}]", "", comment[0].lower() + comment[1:].rstrip(".")).replace("set-up: ", "")


def _prose(text: str) -> str:
    def box(found: re.Match[str]) -> str:
        body = re.sub(r"(?m)^> ?", "", found["body"]).strip()
        return f":::{{admonition}} {found['title']}\n:class: {_CLASSES.get(found['title'], 'note')}\n\n{body}\n:::\n"

    if title := _TITLE.match(text):  # the table of contents numbers the chapters
        launch = _LAUNCH.format(stem=chapters.stem(STAGES[int(title["number"]) - 1]))
        text = f"# {title['name']}{launch}{text[title.end() :]}"
    text = _EQUATION.sub(r"\n$$ (equation-\1-\2)", _BOX.sub(box, text))
    return re.sub(r"\A\*\*Solution\.\*\*\s*", "", text)


def attach_captions(cells: list[NotebookNode]) -> None:
    """Move each caption from the start of a Markdown cell to the figure above it, if the chapter has run."""
    figure = None
    for cell in cells:
        if "image" in cell.metadata.get("mystnb", {}):
            figure = cell
        elif cell.cell_type == "markdown" and figure and (found := _CAPTION.match(cell.source)):
            name = {"name": f"figure-{found[1]}-{found[2]}"} if found[1] else {}
            figure.metadata.mystnb["figure"] = {"caption": found["caption"], **name}
            cell.source, figure = cell.source[found.end() :], None


def launch_buttons(config: Mapping[str, Any], environment: Mapping[str, str] = os.environ) -> dict[str, Any]:
    """The keys to add to the content of ``_config.yml`` for the buttons of Binder and Colab on every chapter.

    Both need the repository's address. Binder can do with that of the GitHub workflow which builds the book. Colab
    opens a committed notebook, whose first cell installs heatlib only if the address is in the config.
    """
    repository = config.get("repository", {})
    if not repository.get("url") and environment.get("GITHUB_SERVER_URL") == "https://github.com":
        repository = {"url": f"https://github.com/{environment['GITHUB_REPOSITORY']}"}
        repository["branch"] = environment.get("GITHUB_SHA", "HEAD")
    if not repository.get("url"):
        return {}
    buttons = {"binderhub_url": "https://mybinder.org", "notebook_interface": "jupyterlab"}
    if "//github.com/" in config.get("repository", {}).get("url", ""):
        buttons["colab_url"] = "https://colab.research.google.com"
    return {"repository": {"branch": "HEAD", **repository}, "launch_buttons": buttons}
