"""Turn executed notebooks and the prose pages into an HTML book that needs no network."""

import copy
import importlib.metadata
import json
import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Mapping
from pathlib import Path

import nbformat
import yaml
from nbformat import NotebookNode
from nbformat.v4 import new_code_cell, new_markdown_cell

import heatlib
from heatlib.base import fingerprint, store
from heatlib.base.errors import BuildError, InputError
from heatlib.plots.prose import SMOKE
from heatlib.publishing import chapters, generate, markup

_BUILD = ("build", "--warningiserror", "--keep-going", "--quiet")
_STAMP = "heatlib.json"
_MATHJAX = "mathjax/tex-svg-full.js"
_NOT_RUN = "```{note}\nThis chapter was not run for this study, so it shows no results.\n```"


def page(source: NotebookNode, executed: NotebookNode | None) -> NotebookNode:
    """Join a notebook's prose with the outputs of a run of the same code, if there is one."""
    outputs = iter([cell.outputs for cell in executed.cells if cell.cell_type == "code"] if executed else [])
    cells: list[NotebookNode] = []
    for cell in markup.directives(copy.deepcopy(source.cells)):
        cells += _split(cell, next(outputs, [])) if cell.cell_type == "code" else [cell]
    markup.attach_captions(cells)
    if executed is None:
        cells.insert(1 + chapters.tagged(cells[0], "colab"), new_markdown_cell(_NOT_RUN))
    for number, cell in enumerate(cells):
        cell.id = f"cell-{number}"
    metadata = {"kernelspec": source.metadata.kernelspec, "language_info": {"name": "python"}}
    return nbformat.v4.new_notebook(cells=cells, metadata=metadata)


def _split(cell: NotebookNode, outputs: list[NotebookNode]) -> Iterator[NotebookNode]:
    """Make what say() displayed prose of the page, and give each figure a cell that carries its alt text."""
    tags = cell.metadata.get("tags", [])
    if chapters.tagged(cell, "remove-cell", "remove-output"):
        outputs = []
    if "parameters" in tags and not chapters.tagged(cell, "remove-cell"):
        cell.metadata.tags = [*tags, "hide-cell"]
        cell.metadata.mystnb = {"code_prompt_show": "Show the parameters", "code_prompt_hide": "Hide the parameters"}
    folded = ["hide-output"] if chapters.tagged(cell, "hide-cell", "hide-output") else []
    yield cell
    current: NotebookNode | None = cell
    for output in copy.deepcopy(outputs):
        metadata = output.get("metadata", {})
        alt = metadata.get("alt") or metadata.get("image/png", {}).get("alt")
        if "myst" in metadata and not folded:
            current = None
            yield new_markdown_cell(metadata["myst"])
            continue
        if current is None or alt and "image" in current.metadata.get("mystnb", {}):
            current = new_code_cell("pass", metadata={"tags": ["remove-input", *folded]})  # an empty one is dropped
            yield current
        if alt:
            current.metadata.setdefault("mystnb", {}).setdefault("image", {})["alt"] = alt
        current.outputs.append(output)


def check_target(out: Path) -> None:
    """Refuse to replace an OUT/html that heatlib did not make."""
    html = out / "html"
    if html.exists() and not _stamp(html) and (html.is_file() or any(html.iterdir())):
        raise InputError(f"{html} was not made by heatlib and would be replaced. Move it, or choose another -o.")


def set_aside(out: Path, unless: str = "") -> None:
    """Move the book to OUT/previous, if it is out of date."""
    if _stamp(out / "html").get("label", unless) != unless:
        if _stamp(out / "previous" / "html"):
            shutil.rmtree(out / "previous" / "html")
        store.set_aside([out / "html"], out)


def build(pages: Mapping[str, NotebookNode], out: Path, *, smoke: bool, label: str, alone: bool = False) -> Path:
    """Build OUT/html from the results of :func:`page`, by file name, unless it is there with the same content.

    With ``smoke`` every page carries a warning, and ``alone`` leaves out the prose pages. :func:`set_aside` knows the
    book by its ``label``.
    """
    check_target(out)
    files, root = _fixed_files(next(iter(pages)) if alone else None, smoke)
    files |= {f"notebooks/{stem}.ipynb": nbformat.writes(page).encode() for stem, page in pages.items()}
    stamp = {"label": label, "content": fingerprint.digest(files, list(heatlib.SOURCES_AT_IMPORT.values()))}
    if _stamp(out / "html") != stamp:
        with tempfile.TemporaryDirectory() as scratch, tempfile.TemporaryDirectory(dir=out / "logs") as near:
            for name, content in files.items():
                store.write_bytes(Path(scratch, name), content)
            _sphinx(scratch, out / "logs" / "book.log")
            fresh = Path(shutil.copytree(Path(scratch, "_build", "html"), Path(near, "new")))
            bundle = importlib.metadata.distribution("sphinx-mathjax-offline").locate_file("sphinx-mathjax-offline")
            store.write_bytes(fresh / "_static" / _MATHJAX, Path(str(bundle), "static", _MATHJAX).read_bytes())
            # index.html is the front page itself, not a redirection to it.
            front = (fresh / f"{root}.html").read_text("utf-8").replace("<head>", f'<head><base href="{root}.html">', 1)
            (fresh / "index.html").write_text(front, "utf-8")
            (fresh / _STAMP).write_text(json.dumps(stamp))
            if (out / "html").exists():
                (out / "html").replace(Path(near, "old"))
            fresh.replace(out / "html")
    return out / "html" / "index.html"


def offer(source: NotebookNode, stem: str, out: Path) -> None:
    """Make a page's download the notebook as it was written. Sphinx offers its own input, which is cut up for show."""
    url = markup.launch_buttons(chapters.config()).get("repository", {}).get("url")
    notebook = generate.with_installer(generate.with_parameters(copy.deepcopy(source)), url)
    text = chapters.as_files(notebook, stem)[f"{stem}.ipynb"]
    store.write_bytes(out / "html" / "_sources" / "notebooks" / f"{stem}.ipynb", text.encode())


def _fixed_files(only: str | None, smoke: bool) -> tuple[dict[str, bytes], str]:
    """The book's sources but the notebooks, by path, and the name of its root page."""
    config, toc = chapters.config(), chapters.config("_toc.yml")
    if only:
        toc = {"format": "jb-article", "root": f"notebooks/{only}"}
        del config["bibtex_bibfiles"], config["sphinx"]["config"]["bibtex_reference_style"]
    paths = sorted((chapters.HOME / "book" / ("_static" if only else "")).rglob("*"))
    files = {path.relative_to(chapters.HOME).as_posix(): path.read_bytes() for path in paths if path.is_file()}
    config |= {} if only else markup.launch_buttons(config)
    if smoke:
        config["html"]["announcement"] = SMOKE
    config["sphinx"]["config"] |= {"mathjax_path": _MATHJAX, "html_static_path": ["book/_static"]}
    files |= {"_config.yml": yaml.safe_dump(config).encode(), "_toc.yml": yaml.safe_dump(toc).encode()}
    return files, str(toc["root"])


def _sphinx(source: str, log: Path) -> None:
    script = "import gc; gc.set_threshold(100_000); from jupyter_book.cli.main import main; main()"
    command = [sys.executable, "-P", "-c", script, *_BUILD, source]
    done = subprocess.run(command, capture_output=True, encoding="utf-8", errors="replace")
    log.write_text(done.stdout + done.stderr, "utf-8")
    if done.returncode:
        lines = re.sub(r"\x1b\[[\d;]*m", "", done.stderr).replace(f"{source}/", "").splitlines()
        problems = [line for line in lines if any(word in line for word in ("WARNING", "ERROR", "CRITICAL"))]
        shown = "\n".join(problems[:30] or lines[-15:])
        raise BuildError(f"The results are complete, but the book did not build:\n{shown}\nThe whole log is {log}.")


def _stamp(html: Path) -> dict[str, str]:
    return store.read_json(html / _STAMP)
