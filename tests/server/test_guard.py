"""Who may ask, how much, and that nothing asked breaks the server."""

import json
import os
import signal
import socket
import subprocess
import sys
from urllib.parse import quote

import httpx
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from raf_spark.server import app as guard
from raf_spark.server.app import MAX_BYTES
from raf_spark.server.messages import MemberQuery, PersonWithHistory
from tests.server.serving import SIGNED, WOMAN

JSON = {"Content-Type": "application/json"}
EXPLAIN = "/v1/members/explain"


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({"Host": "localhost:1"}, 200),
        ({"Host": "[::1]"}, 200),
        ({"Host": "rebound.example"}, 400),
        ({"Host": "localhost.rebound.example:80"}, 400),
        ({"Origin": "http://other.example"}, 403),
        ({"Origin": "http://127.0.0.1:1"}, 403),
        ({"Origin": "null"}, 403),
        ({"Content-Type": "text/plain"}, 415),
    ],
)
def test_hosts_and_origins(client, headers, status):
    response = client.post("/v1/score", json=WOMAN, headers=headers)
    assert response.status_code == status
    assert not any(name.startswith("access-control") for name in response.headers)


def test_limits(client):
    for body in (b" " * (MAX_BYTES + 1), iter([b" " * MAX_BYTES, b" "])):
        assert client.post("/v1/score", content=body, headers=JSON).status_code == 413
    assert client.post("/v1/score", json=WOMAN | {"codes": ["I10"] * 500}).status_code == 200
    refused = client.post("/v1/score/batch", json={"people": [WOMAN] * 1001})
    assert (refused.status_code, refused.json()["error"][:7]) == (422, "people:")


def test_a_member_needs_the_token(client, raf, warehouse):
    query = {"member_id": "M4", "payment_year": 2026}
    for headers in ({}, {"Authorization": "Bearer wrong"}, {"Authorization": b"Bearer \xe9"}):
        assert client.post(EXPLAIN, json=query, headers=headers).status_code == 401
    printed = raf("explain", "M4", "--payment-year", 2026, "--warehouse", warehouse, "--json")[1]
    assert client.post(EXPLAIN, json=query, headers=SIGNED).json() == json.loads(printed)
    for field, value in (("member_id", "secret"), ("model_run", "initial")):
        refused = client.post(EXPLAIN, json=query | {field: value}, headers=SIGNED)
        assert (refused.status_code, field in refused.text, value in refused.text) == (404, True, False)


def test_the_api_is_typed(client):
    api = client.get("/openapi.json").json()
    assert api["components"]["schemas"]["Calculation"]["properties"]["risk_score"]["anyOf"][0] == {"type": "number"}
    answers = [call["responses"]["200"] for path in api["paths"].values() for call in path.values()]
    schemas = [answer["content"]["application/json"]["schema"] for answer in answers]
    assert [all("$ref" in one for one in schema.get("anyOf", [schema])) for schema in schemas] == [True] * 8


TEXT = st.text(st.characters(exclude_categories=()), max_size=12)
WORDS = st.sampled_from(
    ["F", "full", "dialysis", "transplant-2", "PDP", "PACE", "rxhcc-v08-x", "esrd-v21", "M1", "1e999"]
)
LEAVES = st.none() | st.booleans() | st.integers() | st.integers(2023, 2028) | st.floats() | TEXT | WORDS
VALUES = st.recursive(LEAVES, lambda inner: st.lists(inner, max_size=3) | st.dictionaries(TEXT, inner, max_size=3))
FIELDS = st.sampled_from(sorted({*PersonWithHistory.model_fields, *MemberQuery.model_fields}))
GOOD = {
    "/v1/score": WOMAN,
    "/v1/gaps": WOMAN | {"earlier_codes": ["I509"]},
    EXPLAIN: {"member_id": "M1"},
}


@settings(max_examples=300)
@given(st.sampled_from(sorted(GOOD)), st.dictionaries(FIELDS | TEXT, VALUES, max_size=2))
@example("/v1/score", {"codes": ["\ud800"], "\ud800": 1})
@example("/v1/score", {"frailty_score": "1e-999999999"})
@example(EXPLAIN, {"member_id": "\ud800"})
@example(EXPLAIN, {"member_id": " \0"})
def test_no_field_gives_a_500(client, path, changes):
    body = GOOD[path] | changes
    assert client.post(path, content=json.dumps(body), headers=JSON | SIGNED).status_code in (200, 404, 422)
    assert client.post("/v1/score/batch", content=json.dumps({"people": [body]}), headers=JSON).status_code == 200


@given(st.sampled_from([*GOOD, "/v1/score/batch"]), st.binary() | VALUES.map(json.dumps))
@example("/v1/score", "[" * 100_000)
@example("/v1/score", '{"age": ' + "9" * 5000 + "}")
def test_no_body_gives_a_500(client, path, body):
    refused = client.post(path, content=body, headers=JSON | SIGNED)
    assert (refused.status_code in (400, 422), list(refused.json())) == (True, ["error"])


@given(st.text(), st.text() | st.integers())
def test_no_url_gives_a_500(client, name, year):
    name, year = (quote(str(part), safe="") for part in (name, year))
    for url in (f"/v1/codes/{name}?payment_year={year}", f"/v1/codes/{name}?payment_year=2026"):
        assert client.get(url).status_code < 500
    for url in (f"/v1/models/{name}/{year}", f"/page/{name}"):
        assert client.get(url).status_code < 500


def test_the_command_prints_its_token_once_and_logs_nothing(warehouse):
    command = [sys.executable, "-m", "raf_spark", "serve", "--port", "0", "--warehouse", warehouse]
    environment = os.environ | {"RAF_TOKEN": "", "PATH": "", "JAVA_HOME": ""}
    with subprocess.Popen(
        command, env=environment, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
    ) as server:
        try:
            address, token = server.stdout.readline().split()[2], server.stdout.readline().split()[-1]
            assert address.startswith("http://127.0.0.1:")
            with httpx.Client(base_url=address, trust_env=False, timeout=60) as client:
                assert client.get("/v1/codes/B20?payment_year=2026").status_code == 200
                signed = {"Authorization": f"Bearer {token}"}
                assert client.post(EXPLAIN, json={"member_id": "M4"}, headers=signed).status_code == 200
        finally:
            server.send_signal(signal.SIGINT)
        assert (server.stdout.read(), server.wait()) == ("", 0)


def stalled_client(address):
    """Return a connection that has promised a body, and sends none."""
    connection = socket.create_connection(("127.0.0.1", int(address.strip("/").rpartition(":")[2])), timeout=30)
    headers = "Host: localhost\r\nContent-Type: application/json\r\nContent-Length: 99"
    connection.sendall(f"POST /v1/score HTTP/1.1\r\n{headers}\r\n\r\n{{".encode())
    return connection


def test_a_stalled_client_is_sent_away(address, monkeypatch):
    monkeypatch.setattr(guard, "BODY_SECONDS", 0.1)
    with stalled_client(address) as connection:
        assert connection.recv(12) == b"HTTP/1.1 408"


def test_a_stalled_client_does_not_keep_the_server_from_stopping():
    command = [sys.executable, "-m", "raf_spark", "serve", "--port", "0"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True) as server:
        try:
            address = server.stdout.readline().split()[2]
            with stalled_client(address):
                assert httpx.get(f"{address}health", trust_env=False, timeout=60).status_code == 200
                server.terminate()
                assert "Traceback" not in server.communicate(timeout=25)[0]
        finally:
            server.kill()


def test_health_answers_head_and_any_host(client):
    for method in ("GET", "HEAD"):
        assert client.request(method, "/health", headers={"Host": "10.1.2.3:8000"}).status_code == 200


def test_what_it_cannot_serve_is_refused_at_the_start(raf, address, tmp_path):
    for flags, cure in (
        (("--port", address.rpartition(":")[2]), "another --port"),
        (("--warehouse", tmp_path), "holds no runs"),
        (("--warehouse", "main.raf"), "a folder on this machine"),
    ):
        status, printed = raf("serve", *flags)
        assert (status, cure in printed) == (2, True)
