"""Many requests at once, and clients that are slow or leave."""

import asyncio
import os
import socket
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from urllib.parse import urlsplit

import httpx2
import psycopg
from starlette.responses import PlainTextResponse

from services.api import admission
from services.api.admission import MAX_WORKING, Admission
from services.cli.service.postgres import running_url
from tests.servers import eventually, ok


def connect(server, request_line, token, *headers):
    """Send the head of a request on a socket with a small buffer, and return the socket."""
    connection = socket.socket()
    connection.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
    connection.connect(("127.0.0.1", urlsplit(server.url).port))
    head = [f"{request_line} HTTP/1.1", "Host: test", f"Authorization: Bearer {token}", *headers]
    connection.sendall("\r\n".join([*head, "", ""]).encode())
    return connection


def test_a_hundred_requests_at_once_are_all_answered(phone):
    paths = [f"{phone.path}/{part}" for part in ("quality", "prompts", "alerts", "status")] * 25
    with ThreadPoolExecutor(len(paths)) as pool:
        assert {reply.status_code for reply in pool.map(phone.http.get, paths)} == {200}


def test_bodies_that_never_finish_hold_up_nobody(server, phone):
    with ExitStack() as stack:
        for path in ("/v1/batches", f"{phone.path}/readings") * MAX_WORKING:
            stack.enter_context(connect(server, f"POST {path}", phone.token, "Content-Length: 9"))
        assert ok(phone.http.get(phone.path))["id"] == phone.participant["id"]


def test_a_cancelled_export_ends_its_transaction(server, phone):
    for _ in range(3):
        phone.send(os.urandom(4_000_000))
    token = (server.folder / "admin-token").read_text().strip()
    waiting = """SELECT count(*) FROM pg_stat_activity
        WHERE state = 'idle in transaction' AND state_change < now() - interval '0.5 s'"""
    with psycopg.connect(running_url(server.folder), autocommit=True) as database:
        with connect(server, f"GET {phone.study}/exports/raw", token):
            eventually(lambda: database.execute(waiting).fetchone()[0])
        eventually(lambda: not database.execute(waiting).fetchone()[0])
    assert server.admin.get(f"{phone.study}/exports/raw").content.endswith(b"\0\0")


def statuses_while_stuck(requests, max_waiting):
    """Send requests to an app that answers none until one has been refused. Returns all replies."""

    async def main():
        free = asyncio.Event()

        async def app(scope, receive, send):
            if scope["path"] != "/healthz":
                await free.wait()
            await PlainTextResponse("OK")(scope, receive, send)

        transport = httpx2.ASGITransport(Admission(app, max_waiting))
        async with httpx2.AsyncClient(transport=transport, base_url="http://test") as http:
            sent = [asyncio.create_task(http.get("/v1/studies")) for _ in range(requests)]
            await asyncio.wait(sent, return_when=asyncio.FIRST_COMPLETED)
            assert (await http.get("/healthz")).is_success
            free.set()
            return [*await asyncio.gather(*sent), await http.get("/v1/studies")]

    return asyncio.run(main())


def test_past_the_limit_a_request_is_refused_while_the_others_still_wait():
    replies = statuses_while_stuck(MAX_WORKING + 6, max_waiting=5)
    assert [each.status_code for each in replies] == [200] * (MAX_WORKING + 5) + [503, 200]
    assert replies[-2].headers["Retry-After"] == "10"
    assert "busy" in replies[-2].json()["detail"]


def test_a_request_that_has_waited_too_long_is_refused(monkeypatch):
    monkeypatch.setattr(admission, "MAX_WAIT_S", 0.05)
    replies = statuses_while_stuck(MAX_WORKING + 1, max_waiting=5)
    assert [each.status_code for each in replies] == [200] * MAX_WORKING + [503, 200]
