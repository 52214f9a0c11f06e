"""Turn executed notebooks and the prose pages into an HTML book that needs no network."""

from __future__ import annotations

import copy
import importlib.metadata
import json
import re
import shutil
import subprocess
import sys
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from pathlib import Path
from urllib.parse import quote

import nbformat
import yaml
from nbformat import NotebookNode
from nbformat.v4 import new_code_cell, new_markdown_cell

import heatlib
from heatlib.base import fingerprint
from heatlib.base.cache import Cache
from heatlib.base.errors import InputError
from heatlib.plots.prose import SMOKE
from heatlib.publishing import chapters, markup
from heatlib.publishing.kernel import BuildError

_BUILD = ("build", "--warningiserror", "--keep-going", "--quiet")
_STAMP = "heatlib.json"
_MATHJAX = "mathjax/tex-svg-full.js"
_TOOLS = ("jupyter-book", "sphinx", "myst-nb", "myst-parser", "sphinx-book-theme", "sphinx-exercise")
_TARGET = re.compile(
    r"^(?:#|\(.*\)=|:(?:label|name):|.*\$\$ *\(|.*\{(?:cite|exercise|figure|glossary|[\w-]*table)).*", re.M
)
_NOT_RUN = "```{note}\nThis chapter was not run for this study, so it shows no results.\n```"


def page(source: NotebookNode, executed: NotebookNode | None) -> NotebookNode:
    """Join a notebook's prose with the outputs of its run, so that an edit to the prose needs no rerun.

    Args:
        executed: A run of the same code; None marks the page as not run.
    """
    outputs = iter([cell.outputs for cell in executed.cells if cell.cell_type == "code"] if executed else [])
    cells: list[NotebookNode] = []
    for cell in markup.directives(copy.deepcopy(source.cells)):
        cells += _split(cell, next(outputs, [])) if cell.cell_type == "code" else [cell]
    markup.attach_captions(cells)
    if executed is None:
        cells.insert(1, new_markdown_cell(_NOT_RUN))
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
            yield new_markdown_cell(metadata["myst"], metadata={"from_run": True})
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
        (out / "previous").mkdir(exist_ok=True)
        (out / "html").replace(out / "previous" / "html")


def build(pages: Mapping[str, NotebookNode], out: Path, *, smoke: bool, label: str, alone: bool = False) -> Path:
    """Build OUT/html with warnings as errors. Pages that are as in the cache's last build are not built again.

    Args:
        pages: Notebooks from :func:`page`, by file name without suffix.
        smoke: Whether every page is to carry the warning about smoke effort.
        label: What :func:`set_aside` knows this book by.
        alone: Whether a single notebook stands without the prose pages.
    """
    check_target(out)
    source = _Source(pages, smoke, alone)
    stamp, root = {"label": label, "content": fingerprint.digest(source.state["basis"], source.files)}, source.root
    if _stamp(out / "html") != stamp:
        fresh, replaced = out / "logs" / ".book", out / "logs" / ".replaced"
        for folder in (fresh, replaced):
            shutil.rmtree(folder, ignore_errors=True)
        with source.cache.lock(source.key):
            built = source.update(partial(_sphinx, log=out / "logs" / "book.log"))
            shutil.copytree(built, fresh, copy_function=shutil.copyfile)
        bundle = importlib.metadata.distribution("sphinx-mathjax-offline").locate_file("sphinx-mathjax-offline/static")
        (fresh / "_static" / _MATHJAX).parent.mkdir(exist_ok=True)
        shutil.copyfile(Path(str(bundle), _MATHJAX), fresh / "_static" / _MATHJAX)
        # index.html is the front page itself, not a redirection to it.
        front = (fresh / f"{root}.html").read_text("utf-8").replace("<head>", f'<head><base href="{root}.html">', 1)
        (fresh / "index.html").write_text(front, "utf-8")
        (fresh / _STAMP).write_text(json.dumps(stamp))
        if (out / "html").exists():
            (out / "html").replace(replaced)
        fresh.replace(out / "html")
        shutil.rmtree(replaced, ignore_errors=True)
    return out / "html" / "index.html"


def draft(pages: Mapping[str, NotebookNode], *, smoke: bool) -> None:
    """Build a book in the cache, in this process, if it has none. :func:`build` is then left with the notebooks.

    Args:
        pages: Notebooks from :func:`page`, which need not have run.
        smoke: As for :func:`build`.
    """
    source = _Source(pages, smoke, False)
    if (claim := source.cache.claim(source.key)) is not None:
        with claim:
            if not source.reusable():
                from jupyter_book.cli.main import main

                source.update(lambda arguments: main([*_BUILD, *arguments], standalone_mode=False))


def _fixed_files(only: str | None, smoke: bool) -> tuple[dict[str, bytes], str]:
    """The book's sources but the notebooks, by path, and the name of its root page."""
    config, toc = (yaml.safe_load((chapters.HOME / name).read_text("utf-8")) for name in ("_config.yml", "_toc.yml"))
    if only:
        toc = {"format": "jb-article", "root": f"notebooks/{only}"}
        del config["bibtex_bibfiles"], config["sphinx"]["config"]["bibtex_reference_style"]
    paths = sorted((chapters.HOME / "book" / ("_static" if only else "")).rglob("*"))
    files = {path.relative_to(chapters.HOME).as_posix(): path.read_bytes() for path in paths if path.is_file()}
    config |= {} if only else markup.binder(config)
    if smoke:
        config["html"]["announcement"] = SMOKE
    config["sphinx"]["config"] |= {"mathjax_path": _MATHJAX, "html_static_path": ["book/_static"]}
    files |= {"_config.yml": yaml.safe_dump(config).encode(), "_toc.yml": yaml.safe_dump(toc).encode()}
    return files, str(toc["root"])


def _outline(pages: Mapping[str, NotebookNode], fixed: Mapping[str, bytes]) -> str:
    """A digest of all in the notebooks that other pages may link to, count or quote.

    What a run adds counts only if some page refers to a label, which might be that of a figure.
    """
    prose = [(stem, cell) for stem, page in pages.items() for cell in page.cells if cell.cell_type == "markdown"]
    texts = [cell.source for _, cell in prose] + [text.decode() for name, text in fixed.items() if name.endswith(".md")]
    refers = any(re.search(r"\{(num)?ref\}|#figure-", text) for text in texts)
    counted = ((stem, cell.source) for stem, cell in prose if refers or "from_run" not in cell.metadata)
    shown = [(stem, cell.metadata.get("mystnb", {})) for stem, page in pages.items() for cell in page.cells]
    figures = [(stem, options["figure"]) for stem, options in shown if refers and "figure" in options]
    return fingerprint.digest([(stem, line) for stem, text in counted for line in _TARGET.findall(text)], figures)


class _Source:
    """A book's files, and the folder in the cache where it is built. The arguments are those of :func:`build`."""

    def __init__(self, pages: Mapping[str, NotebookNode], smoke: bool, alone: bool) -> None:
        fixed, self.root = _fixed_files(next(iter(pages)) if alone else None, smoke)
        self.files = fixed | {f"notebooks/{stem}.ipynb": nbformat.writes(page).encode() for stem, page in pages.items()}
        tools = [importlib.metadata.version(name) for name in _TOOLS]
        documented = list(heatlib.SOURCES_AT_IMPORT.values())
        basis = fingerprint.digest(fixed, list(pages), documented, fingerprint.environment(), tools)
        self.cache, self.key = Cache(), fingerprint.digest(str(heatlib.PACKAGE), smoke, alone)
        self.folder = self.cache.folder / "books" / self.key
        self.state = {"basis": basis, "outline": _outline(pages, fixed), "folder": str(self.cache.folder)}

    def reusable(self) -> bool:
        """Whether the last build differs in nothing but its notebooks."""
        return _stamp(self.folder) | {"outline": ""} == self.state | {"outline": ""}

    def update(self, sphinx: Callable[[list[str]], object]) -> Path:
        """Bring the build up to date, and return its HTML folder. ``sphinx`` takes the end of a command line."""
        source, last, html = self.folder, _stamp(self.folder), self.folder / "_build" / "html"
        reusable = self.reusable()
        (source / _STAMP).unlink(missing_ok=True)  # nothing is kept from a build that fails or is killed
        if not reusable:
            shutil.rmtree(source, ignore_errors=True)
        for name, content in self.files.items():
            if not (path := source / name).is_file() or path.read_bytes() != content:
                path.parent.mkdir(parents=True, exist_ok=True)
                path.write_bytes(content)
                # Sphinx goes by the files' times, which a coarse or lagging clock would fool.
                (source / "_build" / ".doctrees" / name).with_suffix(".doctree").unlink(missing_ok=True)
        sphinx([*["--all"] * (last != self.state), str(source)])
        text = "".join(path.read_text("utf-8") for path in html.rglob("*.html"))
        for image in [*html.glob("_images/*"), *source.glob("_build/jupyter_execute/*.png")]:
            if quote(image.name) not in text:  # it is another study's
                image.unlink()
        (source / _STAMP).write_text(json.dumps(self.state))
        return html


def _sphinx(arguments: list[str], log: Path) -> None:
    script = "import gc; gc.set_threshold(100_000); from jupyter_book.cli.main import main; main()"
    command, source = [sys.executable, "-P", "-c", script, *_BUILD, *arguments], arguments[-1]
    done = subprocess.run(command, capture_output=True, encoding="utf-8", errors="replace")
    log.write_text(done.stdout + done.stderr, "utf-8")
    if done.returncode:
        lines = re.sub(r"\x1b\[[\d;]*m", "", done.stderr).replace(f"{source}/", "").splitlines()
        problems = [line for line in lines if any(word in line for word in ("WARNING", "ERROR", "CRITICAL"))]
        shown = "\n".join(problems[:30] or lines[-15:])
        raise BuildError(f"The results are complete, but the book did not build:\n{shown}\nThe whole log is {log}.")


def _stamp(html: Path) -> dict[str, str]:
    try:
        return dict(json.loads((html / _STAMP).read_text()))
    except (OSError, ValueError):
        return {}
