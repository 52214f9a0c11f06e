"""Study files as people save them, and what each setting reruns."""

import re

import pytest
import yaml

from heatlib.base.errors import InputError
from heatlib.publishing import plan
from heatlib.publishing.chapters import PARAMETERS_HEADER
from heatlib.publishing.notebook import Run
from heatlib.studies.study import BUILT_IN, STAGES, Study, load

CLEAN = """\
factual: data/t.nc
title: Köln
years: [1951, 2024]
season: [8, 9, 10]
area_fraction: 0.5
effort: smoke
event: 2003-08-10
counterfactual: null
"""


@pytest.fixture
def read(tmp_path):
    def write_and_load(text, encoding="utf-8"):
        (tmp_path / "study.yml").write_bytes(text.encode(encoding))
        return load(tmp_path / "study.yml")

    return write_and_load


def test_a_file_is_read_with_paths_from_its_folder(read, tmp_path):
    study = read(CLEAN)
    assert (study.source, study.factual) == ("files", str(tmp_path / "data" / "t.nc"))
    assert (study.title, study.event, study.season, study.area_fraction) == ("Köln", "2003-08-10", [8, 9, 10], 0.5)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_encodings(read, encoding):
    assert read(CLEAN.replace("\n", "\r\n"), encoding) == read(CLEAN)


def test_another_code_page_is_declared_or_the_guess_is_reported(read, capsys):
    russian = CLEAN.replace("Köln", "Лето")
    assert read(russian + "encoding: cp1251", "cp1251").title == "Лето"
    assert capsys.readouterr().err == ""
    read(russian, "cp1251")
    assert "read as Windows-1252" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("clean", "typed"),
    [
        ("0.5", "0,5"),
        ("0.5", "5e-1"),
        ("[1951, 2024]", "1951–2024"),
        ("[8, 9, 10]", "[08, 09, 010]"),
        ("[8, 9, 10]", "8, 9, 10"),
        ("[8, 9, 10]", "\n  - 8\n  - 9\n  - 10"),
        ("area_fraction: ", "Area-Fraction:\t"),
        ("effort: smoke", "effort:\u00a0Smoke  # quick"),
        ("2003-08-10", "10.08.2003"),
        ("2003-08-10", "10 Aug 2003"),
        ("null", "None"),
        ("Köln", "“Köln”"),
        ("data/t.nc", "data\\t.nc"),
    ],
)
def test_spellings(read, clean, typed):
    assert read(CLEAN.replace(clean, typed)) == read(CLEAN)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("min_day: 3", "Did you mean `min_days`?"),
        ("effort: paper", "line 9: `effort` is set twice"),
        ("model: !!python/object/apply:os.getcwd []", "no YAML tags"),
        ("gmst: &a [*a]", "not nested"),
        ("gmst: *.nc", "line 9"),
        ('gmst: "data\\tas.nc"', "backslash"),
        ("threshold_quantile: 95", "`threshold_quantile` is '95': should be less than 1"),
        ("nu: -1", "should be greater than 0, or should be 'estimate'"),
        ("max_warming: nan", "finite"),
        ("warming_levels: [0, 5]", "above `max_warming`"),
        ("warming_levels: [-1, 1]", "warming_levels"),
        ("prior_kappa: [30, 1]", "[lowest, highest]"),
        ("event_duration: 7", "both define the event"),
    ],
)
def test_refusals_name_the_cause(read, line, message):
    with pytest.raises(InputError, match=re.escape(message)):
        read(CLEAN + line)


@pytest.mark.parametrize("date", ["10/08/2003", "2003-13-01", "2003"])
def test_unclear_dates_are_refused(date):
    with pytest.raises(InputError, match="`event`"):
        Study(event=date)


@pytest.mark.parametrize("name", BUILT_IN)
def test_resolved_settings_read_back_the_same(read, name):
    study = load(name, {"title": "null", "member": "1", "region": "all"})
    assert read(yaml.safe_dump(study.settings())) == study


def test_papermill_parameters(tmp_path):
    given = {"out": tmp_path, "min_days": ..., "years": "(1850, 2000)", "warming_levels": 2, "nu": 1, "title": 2003}
    study = Run.start("data", given).study
    assert (study.min_days, study.years, study.warming_levels, study.nu) == (3, [1850, 2000], [2], 1)
    with pytest.raises(InputError, match="no parameter `min_day`. Did you mean `min_days`"):
        Run.start("data", {"In": ["", PARAMETERS_HEADER, "# Parameters\nmin_day = 5\n"], "min_day": 5})


def test_the_first_cell_can_run_again_after_later_ones_reused_the_names_of_settings():
    run = Run.start("data", {"min_days": 4})
    again = Run.start("data", {"run": run, "study": run.study, "gmst": object(), "area_fraction": 0.5})
    assert (again.study.min_days, again.study.area_fraction, again.out) == (4, 0.5, run.out)


@pytest.mark.parametrize(
    ("change", "stages"),
    [
        ({"title": "Other"}, []),
        ({"warming_levels": [0, 2]}, ["attribution"]),
        ({"min_days": 5}, ["data", "attribution"]),
        ({"threshold_quantile": 0.9}, ["data", "bsqr", "attribution"]),
        ({"nu": 0.8}, ["nbe", "attribution"]),
        ({"uncertainty": "paper"}, STAGES[1:]),
        ({"region": "all"}, STAGES),
    ],
)
def test_a_setting_reruns_only_what_it_touches(stand_ins, change, stages):
    before, after = (plan.fingerprints(load("synthetic", overrides), stand_ins) for overrides in ({}, change))
    assert [name for name in before if before[name] != after[name]] == [*stages, "evidence", "index"]


def test_edited_notebooks_rerun_what_depends_on_them(stand_ins):
    def changed(before, **overrides):
        after = plan.fingerprints(load("synthetic", overrides), stand_ins)
        return [name for name in STAGES if before[name] != after[name]]

    original = plan.fingerprints(load(), stand_ins)
    with (stand_ins / "03_gev.py").open("a") as script:
        script.write("import mine\nprint(run.study.tail_quantile)\n")
    (stand_ins / "mine.py").write_text("x = 1")
    assert changed(original) == ["gev", "attribution"]
    edited = plan.fingerprints(load(), stand_ins)
    assert changed(edited, tail_quantile=0.9) == ["gev", "attribution"]
    (stand_ins / "mine.py").write_text("x = 2")
    assert changed(edited) == ["gev", "attribution"]
