"""What the releases promised still holds. Their notebooks are run by .ci/run.

The first release, commit f37509d, is recorded in this folder and format1/; the second in e299761/ and format2/; and the
third in 012f01f/ and format3/.
"""

import ast
import functools
import importlib
import inspect
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml

import heatlib
from heatlib import cli
from heatlib.publishing import generate
from heatlib.studies.study import Study, load

HERE = Path(__file__).parent
HOMES = {"format1": HERE, "format2": HERE / "e299761", "format3": HERE / "012f01f"}
RELEASES = {name: yaml.safe_load((home / "interface.yml").read_text()) for name, home in HOMES.items()}


@pytest.mark.parametrize("release, module", [(name, m) for name, record in RELEASES.items() for m in record["names"]])
def test_every_documented_name_takes_its_arguments(release, module):
    for name, arguments in RELEASES[release]["names"][module].items():
        today = functools.reduce(getattr, name.split("."), importlib.import_module(module))
        if arguments is None:
            continue
        namespace = {}
        exec(f"def released({arguments}): ...", namespace)
        old, new = (inspect.signature(function).parameters for function in (namespace["released"], today))
        placed = [key for key, argument in old.items() if argument.kind is argument.POSITIONAL_OR_KEYWORD]
        assert list(new)[: len(placed)] == placed and set(old) <= set(new), name
        for key, argument in new.items():
            optional = argument.default is not argument.empty or argument.kind.name.startswith("VAR")
            assert argument.kind is not argument.KEYWORD_ONLY or key not in placed, (name, key)
            if key not in old or old[key].default is ...:
                assert optional, (name, key)
            elif old[key].default is not argument.empty:
                assert argument.default == old[key].default, (name, key)


@pytest.mark.parametrize("release", RELEASES)
def test_every_module_is_found_at_its_path_and_is_no_copy(release):
    for name in RELEASES[release]["modules"]:
        module = importlib.import_module(name)
        assert sys.modules[module.__name__] is module
        assert name == "heatlib.workflow" or Path(module.__file__).is_file()


@pytest.mark.parametrize("script", sorted(HERE.glob("**/notebooks/*.py")), ids=lambda path: str(path.relative_to(HERE)))
def test_the_notebooks_find_what_they_call(script):
    """A quick sign, here, of what would stop the run in .ci/run."""
    nodes, imported = list(ast.walk(ast.parse(script.read_text("utf-8")))), {}
    for node in nodes:
        if isinstance(node, ast.ImportFrom) and node.module.startswith("heatlib"):
            exec(ast.unparse(node), imported)
    owners = [n for n in nodes if isinstance(n, ast.Attribute) and inspect.ismodule(imported.get(ast.unparse(n.value)))]
    assert owners and [ast.unparse(n) for n in owners if not hasattr(imported[n.value.id], n.attr)] == []


def test_the_example_of_the_api_page_runs_on_stored_results(tmp_path, monkeypatch):
    shutil.copytree(HERE / "format1" / "results", tmp_path / "_build" / "synthetic" / "results")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("LOKY_MAX_CPU_COUNT", "1")
    answer = runpy.run_path(str(HERE / "example.py"))["answer"]
    for column, values in RELEASES["format1"]["example"].items():
        np.testing.assert_allclose(answer[column], values, atol=4 * np.sqrt(2 * 0.25 / 10_000))  # two simulations
    assert answer["probability_ratio_low"].notna().all()


@pytest.mark.parametrize("release", ["format2", "format3"])
def test_later_results_open_whole_and_answer_the_api_page(release, tmp_path, monkeypatch):
    shutil.copytree(HERE / release / "results", results := tmp_path / "_build" / "synthetic" / "results")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("LOKY_MAX_CPU_COUNT", "1")
    made = runpy.run_path(str(HOMES[release] / "example.py"))
    assert made["answer"]["warming"].tolist() == [1, 2] and made["answer"]["probability_ratio_low"].notna().all()
    fit, record = heatlib.open(results), RELEASES[release]
    for stage, variables in record["variables"].items():
        assert set(variables) <= set(fit.results[stage][""])
    for path in results.glob("*.csv"):
        assert fit.tables[path.stem].shape == pd.read_csv(path).shape
    drawn = fit.simulate(warming=1, summers=4000, seed=1).quantile([0.05, 0.5, 0.95, 0.999])
    np.testing.assert_allclose(drawn, record["simulated"], atol=0.25)  # allows for another stream of random numbers
    assert "</html>" in fit.page(tmp_path / "page.html").read_text()


def test_results_of_format_3_keep_their_answers_and_name_the_estimator_that_made_them(tmp_path):
    old = heatlib.open(HERE / "format3", workers=1)
    stored = pd.read_csv(HERE / "format3" / "results" / "event.csv")
    for fit in (old, heatlib.open(old.save(tmp_path), workers=1)):
        assert fit.study.estimator == "refined"
        np.testing.assert_allclose(fit.answers["probability_ratio"], stored["probability_ratio"])


@pytest.mark.parametrize("release", RELEASES)
def test_settings_keep_their_names_and_their_values_are_taken(release):
    record = RELEASES[release]
    assert Study(**record["settings"]).settings().items() >= record["settings"].items()
    assert all(f"{key} = ..." in generate.parameters_cell() for key in record["settings"])
    for study in [*record["studies"], HOMES[release] / "study.yml", HERE / release / "results" / "settings.yml"]:
        assert load(study).seed == 1


_WHERE = ["--workers", "3", "--scheduler", "tcp://127.0.0.1:8786", "--notebooks", "n"]
_PARSED = {"out": Path("o"), "workers": 3, "scheduler": _WHERE[3], "notebooks": Path("n"), "parameter": [["a", "1"]]}


@pytest.mark.parametrize(
    ("command", "expected"),
    [
        (["run"], {"study": "synthetic", "until": "attribution", "force": False}),
        (["run", "s", "-o", "o", "-p", "a", "1", *_WHERE, "--force"], _PARSED | {"force": True}),
        *((["run", "--until", stage], {"until": stage}) for stage in "data bsqr gev copula nbe attribution".split()),
        (["check", "s", "-p", "a", "1", "--parameter", "b", "2"], {"parameter": [["a", "1"], ["b", "2"]]}),
        (["sweep", "s", "--out", "o", "-p", "a", "1", *_WHERE, "--vary", "x=1", "--vary", "y=2"], _PARSED),
        (["check", "s", "--whole"], {"whole": True}),
        (["cache", "--older-than", "3", "--max-size", "2GB", "--downloads", "--dry-run"], {"older_than": 3}),
        (["init", "f", "--student"], {"folder": Path("f"), "student": True}),
    ],
)
def test_commands_and_flags_are_understood(command, expected):
    parsed = vars(cli._parser().parse_args(command))
    assert parsed["command"].__name__ == command[0] and {key: parsed[key] for key in expected} == expected


def test_help_is_given_without_the_heavy_libraries():
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "heatlib", "--help"], capture_output=True, text=True
    )
    assert "sweep" in done.stdout and not {"tensorflow", "pymc"} & set(done.stderr.split())
