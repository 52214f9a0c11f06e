"""A study of a CMIP6 model, through both of ESGF's search interfaces."""

import hashlib
import json
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from heatlib.base.errors import InputError
from heatlib.readers.inputs import describe, glance, load
from heatlib.readers.options import BUILT_IN, InputOptions
from heatlib.readers.services import cmip6, download

SETTINGS = BUILT_IN["mri-esm2"] | {"years": [1991, 2020], "gmst_baseline": [1991, 2000], "gmst_smoothing": 1}
RUNS = [("historical", 1991, 2014), ("ssp245", 2015, 2020), ("ssp245", 2065, 2065), ("hist-nat", 1991, 2020)]
MASK = "sftlf_fx_MRI-ESM2-0_piControl_r1i1p1f1_gn.nc"


def publish(server, name, body=b"bytes", version="20190603", node=None, **properties):
    """Serve a file, and enter it in both kinds of index."""
    keys = ("variable_id", "table_id", "source_id", "experiment_id", "variant_label")
    facets = dict(zip(keys, name.split("_"), strict=False))
    dataset = "CMIP6.CMIP.MRI.{source_id}.{experiment_id}.{variant_label}.{table_id}.{variable_id}".format(**facets)
    dataset, digest = f"{dataset}.gn.v{version}", hashlib.sha256(body).hexdigest()
    server.files[f"/{version}/{name}"], url = body, f"{node or server.url}/{version}/{name}"
    urls = [f"{server.url}/dodsC/x.html|application/opendap-html|OPENDAP", f"{url}|application/netcdf|HTTPServer"]
    server.docs.append(
        {key: [value] for key, value in (facets | {"type": "File"}).items()}
        | {
            "id": f"{dataset}.{name}|node",
            "title": name,
            "url": urls,
            "checksum": [digest],
            "checksum_type": ["SHA256"],
            "size": len(body),
        }
        | properties
    )
    if not any(item["id"] == dataset for item in server.items):
        properties = {f"cmip6:{key}": value for key, value in facets.items()} | {"latest": True} | properties
        server.items.append({"id": dataset, "collection": "CMIP6", "properties": properties, "assets": {}})
    assets = next(item for item in server.items if item["id"] == dataset)["assets"]
    asset = {"href": url, "type": "application/netcdf", "file:checksum": f"1220{digest}", "alternate": {}}
    asset["file:size"] = len(body)
    assets.setdefault(name, asset)["alternate"][url] = {"href": url}


def publish_member(server, member="r1i1p1f1", runs=RUNS, **more):
    """Files that have the right names and no content."""
    for experiment, first, last in runs:
        stem = f"MRI-ESM2-0_{experiment}_{member}_gn"
        publish(server, f"tasmax_day_{stem}_{first}0101-{last}1231.nc", **more)
        publish(server, f"tas_Amon_{stem}_{first}01-{last}12.nc", **more)


@pytest.fixture
def publish_fields(server, field, save):
    def put(data, name, **more):
        about = dict(zip(["source_id", "experiment_id", "variant_label"], name.split("_")[2:], strict=False))
        publish(server, name, save(data.assign_attrs(about), name).read_bytes(), **more)

    def publish_fields(number=1, runs=RUNS, mask=True):
        daily = []
        for run, (experiment, first, last) in enumerate(runs):
            period, stem = (f"{first}-01-01", f"{last}-12-31"), f"MRI-ESM2-0_{experiment}_r{number}i1p1f1_gn"
            daily.append(field(*period, lon=[1.0, 2, 3], lat=[48.0, 49], seed=10 * number + run))
            put(daily[-1], f"tasmax_day_{stem}_{first}0101-{last}1231.nc")
            tas = field(*period, lon=[0.0, 120, 240], lat=[-45.0, 45], freq="MS").rename(tasmax="tas")
            put(tas * 0 + 287 + (experiment == "ssp245"), f"tas_Amon_{stem}_{first}01-{last}12.nc")
        if mask:
            put((daily[0].isel(time=0, drop=True) * 0 + [[0, 100, 100], [100, 100, 100]]).rename(tasmax="sftlf"), MASK)
        return daily

    return publish_fields


def fetched(**settings):
    """The names of the files that a study downloads for each setting, and its notes."""
    plan = cmip6.plan(InputOptions(**SETTINGS | settings), True)
    files = plan.fetch()
    return {key: [Path(path).name for path in files[key]] for key in plan.files}, "\n".join(plan.notes.lines())


@pytest.mark.parametrize("index", ["stac", "esg-search", "esgf-1-5-bridge"])
def test_the_papers_study(index, server, closed, publish_fields, monkeypatch):
    monkeypatch.setenv("HEATLIB_ESGF_URL", f"{closed} {server.url}/{index}")
    other = "tasmax_day_MRI-ESM2-0_hist-nat_r1i1p1f1_gn_20000101-20021230.nc"
    publish(server, other, version="20180101")
    publish(server, other, version="20220101", retracted=True)
    daily = publish_fields()
    found = load(InputOptions(**SETTINGS))
    assert found["tasmax"].shape == (2, 30, 92, 5)
    expected = [daily[run]["tasmax"].sel(time="2020-06-01").values.ravel()[1:] for run in (1, 3)]
    np.testing.assert_array_equal(found["tasmax"].sel(year=2020, day=1), expected)
    np.testing.assert_allclose(found["gmst"].sel(year=[2014, 2015]), [[0, 1], [0, 0]], atol=1e-9)
    asked = [path for path, _ in server.requests]
    assert not any("2065" in path or other in path for path in asked)
    assert "MRI-ESM2-0 r1i1p1f1, 5 grid cells" in describe(glance(InputOptions(**SETTINGS)))
    folder = download.folder("cmip6")
    local = dict.fromkeys(["factual", "counterfactual", "gmst", "land_fraction"], folder)
    assert load(InputOptions(**SETTINGS | local)).equals(found)
    assert len(server.requests) == len(asked)
    with pytest.raises(InputError, match="ESGF has no MRI-ESM2-0 r9i1p1f1 day tasmax historical"):
        load(InputOptions(**SETTINGS | {"member": "r9i1p1f1"}))


def test_mirrors_are_searched_for_again_until_the_files_are_here(server, closed):
    publish_member(server, node=closed)
    with pytest.raises(InputError, match="Cannot download tasmax"):
        fetched()
    publish_member(server)
    assert len(fetched()[0]["factual"]) == 2


def test_the_indexes_complete_each_other(server, monkeypatch):
    monkeypatch.setenv("HEATLIB_ESGF_URL", f"{server.url}/stac {server.url}/annual.csv {server.url}/esg-search")
    server.files["/annual.csv/search"] = b"<html>This service has been retired"
    publish_member(server)
    del server.items[:2], server.docs[2:]
    assert len(fetched()[0]["factual"]) == 2


def test_an_earlier_answer_serves_when_no_index_does(server, closed, monkeypatch):
    publish_member(server)
    cmip6.plan(InputOptions(**SETTINGS), True)
    for path in download.folder("cmip6", "searches").iterdir():  # in the first format
        path.write_text(json.dumps(json.loads(path.read_text())["files"]))
    monkeypatch.setenv("HEATLIB_ESGF_URL", closed)
    assert len(fetched()[0]["factual"]) == 2


@pytest.mark.parametrize("retracting", ["stac", "esg-search"])
def test_a_version_that_one_index_has_retracted_is_not_taken_from_another(retracting, server, closed, monkeypatch):
    monkeypatch.setenv("HEATLIB_ESGF_URL", f"{server.url}/stac {server.url}/esg-search")
    publish_member(server)
    publish_member(server, version="20220101")
    for entry in server.items if retracting == "stac" else server.docs:
        if "v20220101" in entry["id"]:
            entry.get("properties", entry).update(retracted=True, latest=False)
    for _ in range(2):  # the second time, the index that knows of the retraction is down
        plan = cmip6.plan(InputOptions(**SETTINGS), True)
        assert {file.path.parent.name for files in plan.files.values() for file in files} == {"v20190603"}
        monkeypatch.setenv(
            "HEATLIB_ESGF_URL", f"{closed} {server.url}/{'esg-search' if retracting == 'stac' else 'stac'}"
        )


@pytest.mark.parametrize("index", ["stac", "esg-search"])
def test_the_size_is_given_and_held_against_the_disk_before_fetching(index, server, monkeypatch, capsys):
    monkeypatch.setenv("HEATLIB_ESGF_URL", f"{server.url}/{index}")
    publish_member(server, body=b"x" * 500_000)
    monkeypatch.setattr(download.shutil, "disk_usage", lambda path: SimpleNamespace(free=2_000_000))
    with pytest.raises(InputError, match="needs 3(.0)? MB.*has 2(.0)? MB free"):
        fetched()
    assert not any(path.endswith(".nc") for path in server.sent)
    monkeypatch.setattr(download.shutil, "disk_usage", lambda path: SimpleNamespace(free=4_000_000))
    assert len(fetched()[0]["factual"]) == 2 and "MB in 6 files" in capsys.readouterr().err


def test_nights_are_searched_for_by_their_own_variable():
    assert "factual: MRI-ESM2-0 r1i1p1f1 day tasmin historical" in cmip6.summary(
        InputOptions(**SETTINGS, quantity="minimum")
    )


def test_the_catalogues_checksum_is_applied(server):
    publish_member(server)
    server.files = dict.fromkeys(server.files, b"other bytes")
    with pytest.raises(InputError, match="wrong checksum"):
        fetched()


def test_years_that_no_file_covers_are_refused_before_fetching(server):
    publish_member(server, runs=[*RUNS[:3], ("hist-nat", 1991, 1999), ("hist-nat", 2003, 2020)])
    with pytest.raises(InputError, match="r1i1p1f1 lacks 2000-2002 for `counterfactual`"):
        fetched()
    with pytest.raises(InputError, match="lacks 1990 for `gmst`"):
        fetched(years=[2003, 2020], gmst_baseline=[1990, 1995])
    assert not any(path.endswith(".nc") for path in server.sent)
    assert len(fetched(skip_years=[2000, 2001, 2002], gmst_baseline=[1991, 1995])[0]["counterfactual"]) == 2


@pytest.mark.parametrize("fault", ["absent", "dead", "on another grid"])
def test_without_a_land_fraction_coastlines_serve(fault, server, closed, publish_fields):
    publish_fields(mask=False)
    if fault != "absent":
        publish(server, *[MASK] if fault == "dead" else [MASK.replace("_gn", "_gr")], node=closed * (fault == "dead"))
    notes = load(InputOptions(**SETTINGS)).attrs["notes"]
    assert "no land fraction (sftlf)" in notes and "0 of 6 cells are sea by the coastlines" in notes


def test_each_world_takes_the_members_that_cover_it(server):
    for member, runs in {"r1i1p1f1": RUNS, "r2i1p1f1": RUNS[:2], "r3i1p1f1": RUNS[:1], "r4i1p1f1": RUNS}.items():
        publish_member(server, member, runs, version=f"2019060{member[1]}")
    for member, factual, natural in [(["r1i1p1f1", "r2i1p1f1"], "12", "1"), ("all", "124", "14")]:
        files, notes = fetched(member=member)
        members = {key: "".join(sorted({name.split("_")[4][1] for name in names})) for key, names in files.items()}
        assert members == {
            "factual": factual,
            "gmst": factual,
            "counterfactual": natural,
            "gmst_counterfactual": natural,
        }
    assert "r3i1p1f1 lacks 2015-2020" in notes
    with pytest.raises(InputError, match="r3i1p1f1 lacks 2015-2020"):
        fetched(member=["r1i1p1f1", "r3i1p1f1"])


def test_all_members_are_pooled(publish_fields):
    publish_fields()
    second = publish_fields(2, RUNS[:2], mask=False)
    found = load(InputOptions(**SETTINGS | {"member": "all"}))
    assert found["tasmax"].shape == (2, 60, 92, 5) and found["member"][-1] == "r2i1p1f1"
    np.testing.assert_array_equal(
        found["tasmax"][0, -1, 0], second[1]["tasmax"].sel(time="2020-06-01").values.ravel()[1:]
    )
