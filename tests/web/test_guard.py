"""What the server refuses. Every request goes to the one that the tests have started."""

import json
from contextlib import suppress
from urllib.parse import quote

import psutil
import pytest
from starlette.responses import PlainTextResponse

from pdd_engine.web.guard import Guard
from tests.support.files import VILLAGE, village_with, write_scenario
from tests.support.served import wait_until


@pytest.fixture(scope="module")
def work(server):
    return server.open(VILLAGE)[0]


def files_of(server, work):
    folder = server.folder / work.removeprefix("works/")
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*.*")}


def test_it_listens_on_loopback_alone(server):
    process = psutil.Process(server.process.pid)
    processes = process, *process.children(recursive=True)
    sockets = [each for one in processes for each in one.net_connections()]
    listening = [tuple(each.laddr) for each in sockets if each.status == psutil.CONN_LISTEN]
    assert listening == [("127.0.0.1", server.port)]


def test_nothing_is_answered_without_the_token(server, work):
    routes = [
        *(("GET", route) for route in ("", "static/app.js", f"{work}/downloads/scenario")),
        *(("POST", route) for route in ("start/list", f"{work}/view")),
        ("PUT", f"{work}/files?name=more.csv"),
    ]
    for method, route in routes:
        for start in ("/", f"/{server.token[:-1]}/", f"/{server.token}x/", "/%C3%A9/"):
            refusal = server.request(method, start + route)
            assert refusal.status == 403 and server.token.encode() not in refusal.body
        assert server.request(method, route).status == 200


@pytest.mark.parametrize(
    ("header", "value", "status"),
    [
        ("Host", "localhost:{port}", 200),
        ("Host", "other.example:{port}", 403),
        ("Host", "localhost.other.example:{port}", 403),
        ("Host", "127.0.0.1", 403),
        ("Origin", "http://127.0.0.1:{port}", 200),
        ("Origin", "http://other.example", 403),
        ("Origin", "http://127.0.0.1:{port}0", 403),
        ("Origin", "null", 403),
    ],
)
def test_host_and_origin_must_be_its_own(server, header, value, status):
    headers = {header: value.format(port=server.port)}
    assert server.request("POST", "start/list", headers=headers).status == status


def test_the_page_may_run_only_its_own_scripts(server):
    policy = server.request("GET", "").getheader("Content-Security-Policy").split("; ")
    assert {"default-src 'none'", "script-src 'self'", "connect-src 'self'"} <= set(policy)


@pytest.mark.parametrize("form", ["{folder}/{name}", "../../{name}", r"..\..\{name}"])
def test_a_path_in_place_of_a_name_is_refused(server, work, form):
    outside = server.folder / "outside.inp"
    outside.write_bytes(VILLAGE.read_bytes())
    path, before = form.format(folder=server.folder, name=outside.name), files_of(server, work)
    new, in_route = server.ask("start/new")["id"], quote(path, safe="")
    for route, body in [
        (f"works/{new}/open", {"names": [path]}),
        ("start/example", {"names": [path]}),
        ("start/discard", {"names": [path]}),
        (f"{work}/edit", {"edit": {"kind": "network", "file": path}}),
        (f"{work}/edit", {"edit": {"kind": "logger", "file": path}}),
    ]:
        assert server.request("POST", route, json.dumps(body)).status == 400
    assert server.request("PUT", f"{work}/files?name={in_route}", "other").status == 400
    for route in ("static", f"{work}/downloads"):
        assert server.request("GET", f"{route}/{in_route}").status in (404, 405)
    assert outside.read_bytes() == VILLAGE.read_bytes() and files_of(server, work) == before


def test_a_dropped_scenario_reads_only_what_was_dropped_with_it(server, tmp_path):
    scenario = write_scenario(tmp_path, VILLAGE)  # by its whole path, which exists
    assert server.open(scenario)[1]["error"].startswith("scenario.toml needs base.inp.")
    assert server.open(scenario, VILLAGE)[1] == {}
    (tmp_path / "sizes.csv").write_text("diameter,kv\n100,160\n")
    scenario = write_scenario(tmp_path, VILLAGE, equipment={"catalogue": f"{tmp_path}/sizes.csv"})
    assert "needs sizes.csv" in server.open(scenario, VILLAGE)[1]["error"]


def test_a_network_cannot_name_a_file_to_write(server, tmp_path):
    target = tmp_path / "written"
    lines = f"[REPORT]\nFILE {target}\n[OPTIONS]\nHYDRAULICS SAVE {target}\nMAP {target}"
    work, _ = server.open(village_with(tmp_path, "[OPTIONS]", lines))
    assert server.ask(f"{work}/findings")["tiles"] and not target.exists()  # EPANET has run it


def test_the_browser_is_started_with_a_ticket_that_works_once():
    guard = Guard(PlainTextResponse("the page"), "token", 8000)

    def answer_to(path):
        sent = []

        async def send(message):
            sent.append(message)

        scope = {"type": "http", "path": path, "headers": [(b"host", b"127.0.0.1:8000")]}
        with suppress(StopIteration):  # it waits for nothing, so it needs no event loop
            guard(scope, None, send).send(None)
        return sent[0]["status"], dict(sent[0]["headers"]).get(b"location")

    path = f"/{guard.ticket}"
    assert [answer_to(path), answer_to(path)] == [(307, b"/token/"), (403, None)]


def start_upload(server, work, name, length):
    connection = server.connection()
    connection.putrequest("PUT", f"/{server.token}/{work}/files?name={name}")
    connection.putheader("Content-Length", length)
    connection.endheaders(b"[JUNCTIONS]\n")
    return connection


def test_too_large_an_upload_is_refused_before_it_is_sent(server, work):
    refusal = start_upload(server, work, "city.inp", 200_000_001).getresponse()
    assert (refusal.status, refusal.read()) == (413, b"city.inp is over the limit of 200 MB.")


def test_an_upload_that_is_cut_off_leaves_nothing(server, work):
    before, folder = files_of(server, work), server.folder / work.removeprefix("works/")
    connection = start_upload(server, work, VILLAGE.name, 1000)
    wait_until(lambda: any(folder.glob("*.part")))
    connection.close()
    wait_until(lambda: not any(folder.glob("*.part")))
    assert files_of(server, work) == before
