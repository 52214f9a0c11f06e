"""Searching ESGF's indexes for CMIP6 files: its STAC API, and the older Solr interface while that lasts."""

import json
import re
from collections.abc import Iterator
from typing import Any

from heatlib.base import store
from heatlib.readers.services import download

#: variable_table_model_experiment_member_grid, then the period unless the field is fixed.
FILE_NAME = re.compile(
    r"(?P<variable_id>[^\W_]+)_(?P<table_id>[^\W_]+)_(?P<source_id>[A-Za-z0-9-]+)_(?P<experiment_id>[A-Za-z0-9-]+)_"
    r"(?P<variant_label>[A-Za-z0-9-]+)_(?P<grid>g\w+?)(?:_(?P<start>\d{4})\d*-(?P<end>\d{4})\d*)?\.nc"
)
FORMAT_VERSION = 3  # of a kept answer; the first was a bare list, and the second had no sizes or retractions
Found = dict[str, Any]  #: one copy of a file: name, dataset, version, url, checksum, size, and FILE_NAME's groups


def _page(url: str, parameters: dict[str, Any] | None = None) -> Any:
    response = download.get(url, params=parameters)
    response.raise_for_status()
    return response.json()


def _dataset(identifier: str) -> str:
    """One version of a dataset, by the name that all indexes share. Solr adds a file and a data node to it."""
    return re.sub(r"(\.v\d{8}).*", r"\1", identifier)


def _copy(url: str, identifier: str, checksum: str, size: int) -> Found:
    version = max(re.findall(r"\.v(\d{8})", identifier), default="")
    file = {"name": url.rsplit("/", 1)[-1], "url": url, "checksum": checksum, "size": int(size)}
    return file | {"dataset": _dataset(identifier), "version": version}


def _stac(index: str, query: dict[str, str], retracted: set[str]) -> Iterator[Found]:
    """An item is one version of a dataset. Its assets are the files, and their alternates the mirrors."""
    wanted = " AND ".join(f"cmip6:{facet}='{value}'" for facet, value in query.items())  # CQL2 text
    page = _page(f"{index}/search", {"collections": "CMIP6", "limit": 100, "filter": wanted})
    while page["features"]:
        for item in page["features"]:
            if item["properties"].get("retracted"):
                retracted.add(_dataset(item["id"]))
            if item["properties"].get("latest") is False:
                continue
            for asset in item["assets"].values():
                digest = re.fullmatch(r"(?:1220)?([0-9a-fA-F]{64})", asset.get("file:checksum", ""))  # a multihash
                checksum = f"sha256:{digest[1]}" if digest else ""
                for place in [asset, *asset.get("alternate", {}).values()]:
                    yield _copy(place["href"], item["id"], checksum, asset.get("file:size", 0))
        if not (following := [link["href"] for link in page.get("links", []) if link["rel"] == "next"]):
            return
        page = _page(following[0])


def _solr(index: str, query: dict[str, str], retracted: set[str]) -> Iterator[Found]:
    """A document is one file on one data node. Not only the latest are asked for, since a retracted one never is."""
    wanted = query | {"project": "CMIP6", "type": "File", "format": "application/solr+json"}
    url, offset = index if index.endswith("bridge") else f"{index}/search", 0
    while docs := (page := _page(url, wanted | {"limit": 500, "offset": offset})["response"])["docs"]:
        for doc in docs:
            if doc.get("retracted"):
                retracted.add(_dataset(doc["id"]))
            known = doc.get("checksum") and doc.get("checksum_type")
            checksum = f"{doc['checksum_type'][0]}:{doc['checksum'][0]}" if known else ""
            for entry in doc.get("url", []):
                if entry.endswith("|HTTPServer") and doc.get("latest") is not False:
                    yield _copy(entry.split("|")[0], doc["id"], checksum, doc.get("size", 0))
        if (offset := offset + len(docs)) >= page["numFound"]:
            return


def _matching(copies: list[Found], query: dict[str, str]) -> list[Found]:
    """The copies on the web whose names agree with a query, each with the parts of its name."""
    named = (copy | parts.groupdict("") for copy in copies if (parts := FILE_NAME.fullmatch(copy["name"])))
    return [copy for copy in named if copy["url"].startswith("http") and query.items() <= copy.items()]


def search(query: dict[str, str], online: bool, failures: dict[str, str]) -> list[Found] | None:
    """Every copy of every file that an index knows and none has retracted; None if there is no answer, new or kept.

    The kept one serves offline, or if all fail. An index that fails is entered in `failures`, and not asked again.
    """
    path = download.folder("cmip6", "searches", re.sub(r"[^\w-]", "_", "_".join(query.values())) + ".json")
    kept = json.loads(path.read_text()) if path.exists() else []
    kept = {"files": kept} if isinstance(kept, list) else kept
    answers, retracted = [], set(kept.get("retracted", []))
    for index in download.address("HEATLIB_ESGF_URL").split() if online else []:
        try:
            if index not in failures:
                ask = _solr if re.search("esg-search|bridge", index) else _stac
                answers.append(list(ask(index, query, retracted)))
        except (OSError, LookupError, TypeError, AttributeError) as error:  # no answer, or a strange one
            failures[index] = download.reason(index, error)
    found = _matching([copy for answer in answers for copy in answer], query)
    if not found and (failures or not answers):
        found = _matching(kept["files"], query)
    found = [copy for copy in found if copy.get("dataset") not in retracted]
    if answers:
        record = {"format_version": FORMAT_VERSION, "files": found, "retracted": sorted(retracted)}
        store.write_bytes(path, json.dumps(record).encode())
    return found if path.exists() else None
