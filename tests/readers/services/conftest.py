"""A loopback server that has the documented layouts of the services."""

import hashlib
import json
import re
import socket
import threading
from collections import Counter
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import parse_qsl, urlencode, urlsplit

import pytest

from heatlib.readers.services import download

PAGE = 2  # results, whatever the client asks for


def solr(server, query):
    docs = [doc for doc in server.docs if all(doc[key] == [query[key]] for key in query.keys() & doc.keys())]
    docs = [doc for doc in docs if query.get("latest") != "true" or doc.get("latest", True)]
    return {"response": {"numFound": len(docs), "docs": docs[int(query["offset"]) :][:PAGE]}}


def stac(server, query):
    terms = dict(re.fullmatch(r"([\w:]+)='(.*)'", term).groups() for term in query["filter"].split(" AND "))
    items = [
        i for i in server.items if i["collection"] == query["collections"] and terms.items() <= i["properties"].items()
    ]
    end = int(query.get("token", 0)) + PAGE
    following = {"rel": "next", "href": f"{server.url}/stac/search?{urlencode(query | {'token': end})}"}
    return {"type": "FeatureCollection", "features": items[end - PAGE : end], "links": [following] * (end < len(items))}


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        server, url = self.server, urlsplit(self.path)
        server.requests.append((url.path, self.headers["Range"]))
        if server.refusals:
            refusal = server.refusals.pop(0)
            return refusal and self.answer(*refusal)  # None closes the connection without an answer
        body = server.files.get(url.path)
        if callable(body):
            body = body(dict(parse_qsl(url.query)))
        if search := {"/esg-search/search": solr, "/esgf-1-5-bridge": solr, "/stac/search": stac}.get(url.path):
            body = json.dumps(search(server, dict(parse_qsl(url.query)))).encode()
        if body is None:
            return self.send_error(404)
        tag, start = f'"{hashlib.sha256(body).hexdigest()}"', 0
        if self.headers["If-None-Match"] == tag:
            return self.answer(304, {})
        if self.headers["Range"] and self.headers.get("If-Range", tag) == tag:
            start = int(self.headers["Range"].removeprefix("bytes=").rstrip("-"))
        server.sent.append(url.path)
        self.answer(206 if start else 200, {"Content-Length": str(len(body) - start), "ETag": tag})
        self.wfile.write(body[start:][: server.cut_after])

    def answer(self, status, headers):
        self.send_response(status)
        for name, value in headers.items():
            self.send_header(name, value)
        self.end_headers()

    def log_message(self, *arguments):
        """Keep quiet."""


@pytest.fixture(autouse=True)
def server(monkeypatch, gmst_table):
    """Every service's address points at this server. It gives its `refusals` first, and logs what it `sent`."""
    server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
    server.files, server.cut_after = {"/annual.csv": Path(gmst_table).read_bytes()}, None
    server.docs, server.items, server.refusals, server.requests, server.sent = [], [], [], [], []
    server.url = f"http://127.0.0.1:{server.server_port}"
    monkeypatch.setenv("no_proxy", "127.0.0.1,localhost")
    monkeypatch.setattr(download, "_failures", Counter())
    paths = {"DWD": "/historical", "GHCN": "/daily", "CPC": "/cpc", "GMST": "/annual.csv", "ESGF": "/stac"}
    for name in download.ADDRESSES:
        monkeypatch.setenv(name, server.url + paths[name.split("_")[1]])
    threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
    yield server
    server.shutdown()
    server.server_close()


@pytest.fixture
def closed():
    """The address of a port that is ours, and on which nothing listens."""
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        yield f"http://127.0.0.1:{held.getsockname()[1]}"
