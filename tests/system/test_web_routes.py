"""The web page's routes on a real platform. It has no gate worker, so a qaoa job stays queued."""

import csv
import gzip
import io
import json
import re
import select
from contextlib import ExitStack, closing
from pathlib import Path
from unittest.mock import Mock

import pytest

import spinyard
from spinyard.server.gateway import http as http_shell
from spinyard.server.gateway import web
from spinyard.server.gateway.web.app import ROUTES, WebApp
from spinyard.server.gateway.web.queries import PAGE_SIZE
from spinyard.server.gateway.web.visit import MAX_TRANSFERS_PER_USER
from spinyard.server.settings import MIB, Settings
from spinyard.solvers.registry import SOLVERS
from spinyard.v1 import gateway_pb2 as messages
from spinyard.v1.account_pb2 import ROLE_ADMIN
from tests.support.calls import EXACT, bearer, tiny_problem
from tests.support.command import EXAMPLES
from tests.support.platform import DEADLINE_SECONDS, Platform, eventually
from tests.support.web import Visitor

KNAPSACK = (EXAMPLES / "knapsack.yaml").read_bytes()
STATIC = Path(web.__file__).parent / "static"
SECRET_NAME = "alice-only"

STATIC_ROUTES = ["GET /", "GET /static/<name>"]
# These answer any user, about that user.
USER_ROUTES = ["GET /api/session", "GET /api/solvers", "GET /api/jobs", "POST /api/jobs", "GET /api/batches"]
OWNED_ROUTES = [
    "GET /api/jobs/<job_id>/updates",
    "GET /api/jobs/<job_id>/best",
    "GET /api/jobs/<job_id>/explanation",
    "GET /api/jobs/<job_id>/problem.pb",
    "POST /api/jobs/<job_id>/cancel",
    "GET /api/jobs/<job_id>/result",
    "GET /api/jobs/<job_id>/result/<kind>/<int:index>",
    "GET /api/jobs/<job_id>/result.<any(json, csv):suffix>",
    "GET /api/batches/<batch_id>",
    "GET /api/batches/<batch_id>/results.csv",
    "POST /api/batches/<batch_id>/cancel",
    "POST /api/batches/<batch_id>/retry",
]


@pytest.fixture(scope="module")
def platform(tmp_path_factory):
    """One gateway wants tokens, and the other does not."""
    env = {"SPINYARD_AUTH": "true", "SPINYARD_MAX_MESSAGE_BYTES": MIB, "SPINYARD_LOG_LEVEL": "debug"}
    with Platform(tmp_path_factory.mktemp("web"), env, services=()) as platform:
        names = "gateway", "gateway-open", "formulator", "annealer"
        for name in names:
            platform.start(name, {"SPINYARD_AUTH": name != "gateway-open"}, wait=False)
        for name in names:
            platform.wait_ready(name)
        yield platform


@pytest.fixture(scope="module")
def visitor(platform):
    return lambda user, *role: Visitor(platform.http_url, platform.token(user, *role))


@pytest.fixture(scope="module")
def alice(visitor):
    return visitor("alice")


@pytest.fixture(scope="module")
def local(platform):
    return Visitor(platform.http_url_of("gateway-open"))


def submit_batch(platform, user, options, **fields):
    items = [{"options": one} for one in options]
    request = messages.SubmitBatchRequest(problems=[tiny_problem()], items=items, **fields)
    return platform.stub.SubmitBatch(request, metadata=bearer(user.token)).batch.id


@pytest.fixture(scope="module")
def alices(platform, alice):
    """What fills in a route's path: a finished job and a batch of hers."""
    job_id = alice.solved(KNAPSACK, {"name": SECRET_NAME})
    batch_id = submit_batch(platform, alice, [EXACT], name=SECRET_NAME)
    return {"job_id": job_id, "batch_id": batch_id, "kind": "solutions", "index": "0", "suffix": "json"}


def attempt(user, route, parts, headers=None):
    method, pattern = route.split(" ", 1)
    path = re.sub(r"<(?:[^>]*:)?(\w+)>", lambda found: parts[found[1]], pattern)
    return user.send(method, path, {"solver": "exact"}, KNAPSACK if method == "POST" else None, headers)


def test_every_route_is_covered_below(monkeypatch):
    served = [f"{method} {rule}" for rule in ROUTES.iter_rules() for method in rule.methods - {"HEAD"}]
    assert sorted(served) == sorted([*STATIC_ROUTES, *USER_ROUTES, *OWNED_ROUTES])
    monkeypatch.setattr(http_shell, "serve_http", Mock())
    monkeypatch.setattr(http_shell, "routed", routed := Mock())
    http_shell.start_http(Mock(settings=Settings()))
    beside_the_page, page = routed.call_args.args
    assert set(beside_the_page) == {"/healthz", "/readyz", "/metrics"}
    assert isinstance(page, WebApp)


@pytest.mark.parametrize("route", [*USER_ROUTES, *OWNED_ROUTES])
def test_a_route_refuses_no_token_and_a_revoked_one(platform, visitor, alices, route):
    former = visitor("alice")
    assert attempt(former, route, alices).status == 200
    metadata = bearer(former.token)
    newest = platform.stub.ListTokens(messages.ListTokensRequest(), metadata=metadata).tokens[-1]
    platform.stub.RevokeToken(messages.RevokeTokenRequest(token_id=newest.id), metadata=metadata)
    for stranger in former, Visitor(platform.http_url), Visitor(platform.http_url, "spy_unknown"):
        reply = attempt(stranger, route, alices)
        assert (reply.status, reply.headers["WWW-Authenticate"]) == (401, "Bearer")
        assert list(reply.json) == ["error"]


@pytest.mark.parametrize("route", OWNED_ROUTES)
def test_another_users_job_looks_like_one_that_does_not_exist(visitor, alices, route):
    bob, absent = visitor("bob"), "0" * len(alices["job_id"])
    reply = attempt(bob, route, alices)
    assert reply.status == 404
    anonymous = re.sub(f"{alices['job_id']}|{alices['batch_id']}", absent, reply.body.decode())
    assert anonymous == attempt(bob, route, {**alices, "job_id": absent, "batch_id": absent}).body.decode()
    assert attempt(visitor("root", ROLE_ADMIN), route, alices).status == 200


@pytest.mark.parametrize("route", USER_ROUTES)
def test_a_user_is_told_nothing_of_another(visitor, alices, route):
    reply = attempt(visitor("bob"), route, alices)
    assert reply.status == 200
    assert b"alice" not in reply.body


def test_only_an_admin_can_filter_for_another_user(visitor, alices):
    bob, root = visitor("bob"), visitor("root", ROLE_ADMIN)
    for path in "/api/jobs", "/api/batches":
        assert bob.send("GET", path, {"owner": "alice"}).status == 403
        assert SECRET_NAME in json.dumps(root.get(path, {"owner": "alice"}))
    assert bob.get("/api/jobs", {"batch": alices["batch_id"]})["jobs"] == []


def test_a_token_counts_only_in_the_header_and_is_never_logged(platform, alice, alices):
    query, cookie = dict.fromkeys(("token", "access_token"), alice.token), {"Cookie": f"token={alice.token}"}
    assert Visitor(platform.http_url).send("GET", "/api/jobs", query, headers=cookie).status == 401
    assert alices["job_id"] in platform.log("gateway")
    assert alice.token not in platform.log("gateway")


def test_the_static_files_are_all_that_needs_no_token(platform):
    stranger = Visitor(platform.http_url)
    for path, file in ("/", STATIC / "index.html"), *((f"/static/{f.name}", f) for f in STATIC.iterdir()):
        reply = stranger.send("GET", path)
        assert (reply.status, reply.body) == (200, file.read_bytes())
        assert reply.headers["Content-Security-Policy"].startswith("default-src 'none'; script-src 'self';")
        assert stranger.send("GET", path, headers={"If-None-Match": reply.headers["ETag"]}).status == 304
    for path in "/static/../app.py", "/static/..%2Fapp.py", "/static/", "/api", "/%ff":
        assert stranger.send("GET", path).status == 404
    assert stranger.send("GET", "/static/main.js").headers.get_content_type() == "text/javascript"


@pytest.mark.parametrize(
    ("host", "status"),
    [
        *((host, 200) for host in ("localhost", "LOCALHOST:80", "127.0.0.1:8080", "[::1]:8080")),
        *((host, 403) for host in ("lab.example", "localhost.example:80", "127.0.0.1.example", "[", "")),
    ],
)
def test_without_authentication_only_the_machines_own_names_are_served(local, alice, host, status):
    for path in "/", "/api/jobs":
        assert local.send("GET", path, headers={"Host": host}).status == status
        assert alice.send("GET", path, headers={"Host": host}).status == 200


def test_another_site_can_neither_read_nor_change_anything(local, alices):
    for route in *USER_ROUTES, *OWNED_ROUTES:
        for site in "cross-site", "same-site":
            assert attempt(local, route, alices, {"Sec-Fetch-Site": site}).status == 403
        if route.startswith("POST"):
            assert attempt(local, route, alices, {"X-Requested-With": None}).status == 403
        assert attempt(local, route, alices, {"Sec-Fetch-Site": "same-origin"}).status == 200
    preflight = local.send("OPTIONS", "/api/jobs", headers={"Access-Control-Request-Method": "POST"})
    assert (preflight.status, preflight.headers["Access-Control-Allow-Origin"]) == (405, None)
    assert local.send("GET", "/", headers={"Sec-Fetch-Site": "cross-site"}).status == 200


def test_the_rate_limit_holds(platform, visitor):
    limits = messages.SetLimitsRequest(user="hasty", limits={"requests_per_second": 0.001})
    platform.stub.SetLimits(limits, metadata=bearer(platform.token("root", ROLE_ADMIN)))
    hasty = visitor("hasty")
    *_, last = (hasty.send("GET", "/api/jobs") for _ in range(3))
    assert last.status == 429
    assert int(last.headers["Retry-After"]) >= 1


def test_a_pasted_problem_is_answered_in_its_own_variables(alice, alices):
    route = f"/api/jobs/{alices['job_id']}"
    result = alice.get(f"{route}/result")
    assert (result["execution"], result["stop_reason"]) == ("classical", "proved")
    best = result["solutions"]["first"]
    assert (best["objectives"], best["variables"][-1]) == (["31"], {"name": "meals", "value": "3"})
    second = alice.get(f"{route}/result/solutions/1")
    assert second["objectives"] == result["solutions"]["rows"][1]["objectives"]
    assert second["variables"] != best["variables"]
    assert alice.send("GET", f"{route}/result/front/0").status == 404
    assert alice.send("GET", f"{route}/result/seed/0").status == 400


def test_downloads_are_what_the_command_line_gives_and_reads(alice, alices, tmp_path):
    route = f"/api/jobs/{alices['job_id']}"
    assert alice.get(f"{route}/result.json")["objective"] == 31
    table = alice.send("GET", f"{route}/result.csv")
    assert table.headers.get_filename() == f"{alices['job_id']}.csv"
    assert next(csv.DictReader(io.StringIO(table.body.decode())))["meals"] == "3"
    (tmp_path / "problem.pb").write_bytes(alice.send("GET", f"{route}/problem.pb").body)
    assert spinyard.solve(spinyard.read(tmp_path / "problem.pb"), "exact").best.objective == 31


def test_numbers_past_a_double_arrive_as_exact_text(alice):
    problem = b"variables: {z: {integer: [9007199254740993, 9007199254740995]}}\nminimize: z^30 + 1/3"
    job_id = alice.solved(problem, {"option.seed": 2**64 - 1})
    result = alice.get(f"/api/jobs/{job_id}/result")
    assert result["seed"] == alice.job(job_id)["options"]["seed"] == str(2**64 - 1)
    assert result["solutions"]["first"]["objectives"] == [f"{3 * (2**53 + 1) ** 30 + 1}/3"]
    assert result["solutions"]["first"]["variables"][0]["value"] == str(2**53 + 1)


def test_a_compressed_file_is_read_with_its_options(alice):
    triangle = gzip.compress(b"p edge 3 3\ne 1 2\ne 2 3\ne 1 3\n")
    job = alice.job(alice.solved(triangle, {"file": "träangle.col.gz", "colors": 2, "priority": -3}))
    assert (job["name"], job["priority"], job["summary"]["objective"]) == ("träangle", -3, "1")


def test_sending_a_form_again_makes_no_second_job(alice):
    assert len({alice.submit(KNAPSACK, {"idempotency_key": "once"}) for _ in range(2)}) == 1


@pytest.mark.parametrize(
    ("body", "query", "status", "place"),
    [
        (
            b"variables: {a: binary}\nminimize: a + b",
            {"file": "p.yaml"},
            400,
            "file, p.yaml, line 2, column 15",
        ),
        (b"", {"file": "p.yaml"}, 400, "file, p.yaml, line 1"),
        (KNAPSACK, {"solver": "qoaa"}, 400, "solver"),
        (KNAPSACK, {"solver": "qaoa", "option.layers": "two"}, 400, "option 'layers'"),
        (KNAPSACK, {"option.layers": "2"}, 400, "option 'layers'"),
        (KNAPSACK, {"option.start": "x"}, 400, "option 'start'"),
        (KNAPSACK, {"option.time-limit": "nan"}, 400, "time_limit_seconds"),
        (KNAPSACK, {"colors": "-1"}, 400, "option 'colors'"),
        (KNAPSACK, {"priority": "101"}, 400, "priority"),
        (KNAPSACK, {"name": "n" * 201}, 413, "name"),
        pytest.param(b"#" * (MIB + MIB // 2), {}, 413, "file", id="too large"),
    ],
)
def test_a_refusal_names_its_place(alice, body, query, status, place):
    reply = alice.send("POST", "/api/jobs", query, body)
    assert (reply.status, reply.json["error"]["place"]) == (status, place)


def announce_upload(user, size):
    """A connection on which an upload has begun, and none of its body is sent."""
    connection = user.connect()
    connection.request("POST", "/api/jobs?solver=exact", headers=user.headers({"Content-Length": str(size)}))
    return closing(connection)


def test_an_upload_is_refused_before_its_body_is_read(platform, alice):
    for user, size, status in (alice, 10**12, 413), (Visitor(platform.http_url), 1000, 401):
        with announce_upload(user, size) as connection:
            assert connection.getresponse().status == status


def test_slow_uploads_hold_up_only_their_own_user(visitor, alice):
    slow = visitor("slow")
    with ExitStack() as stack:
        uploads = [stack.enter_context(announce_upload(slow, 9)) for _ in range(MAX_TRANSFERS_PER_USER + 1)]
        (answered,), _, _ = select.select([upload.sock for upload in uploads], [], [], DEADLINE_SECONDS)
        assert next(one for one in uploads if one.sock is answered).getresponse().status == 429
        assert alice.submit(KNAPSACK)
    eventually(lambda: slow.send("POST", "/api/jobs", {"solver": "none"}).status == 400)
    assert slow.get("/api/jobs")["jobs"] == []


def test_a_waiting_job_says_why_and_only_its_owner_can_cancel_it(visitor, alice):
    job_id = alice.submit(KNAPSACK, {"solver": "qaoa", "option.layers": 2, "option.penalty": "textbook"})
    route = f"/api/jobs/{job_id}"
    eventually(lambda: alice.job(job_id)["wait_reason"] == "no-worker")
    assert visitor("bob").send("POST", f"{route}/cancel").status == 404
    job = alice.job(job_id)
    assert (job["state"], job["wait_message"]) == ("queued", "no gate worker is alive")
    assert job["options"] == {"layers": 2, "penalty": "textbook"}
    assert "Encoding" in [step["title"] for step in alice.get(f"{route}/explanation")["steps"]]
    assert alice.ok("POST", f"{route}/cancel")["job"]["state"] == "cancelled"
    later = alice.get(f"{route}/updates", {"after": job["last_event_id"]})
    assert [event["state"] for event in later["history"]] == ["cancelled"]
    assert alice.send("GET", f"{route}/result").status == 409


def test_lists_are_filtered_and_paged_and_a_batch_is_cancelled(platform, visitor):
    carol, size = visitor("carol"), PAGE_SIZE + 2
    batch_id = submit_batch(platform, carol, [{"solver": "qaoa"}] * size, labels={"run": "=1+1"})
    alone = carol.solved(KNAPSACK, {"label.run": "2"})
    assert carol.ok("POST", f"/api/batches/{batch_id}/cancel")["batch"]["counts"]["cancelled"] == size
    for query in {"batch": batch_id}, {"state": "cancelled"}, {"label.run": "=1+1"}:
        first = carol.get("/api/jobs", query)
        second = carol.get("/api/jobs", {**query, "page": first["next_page"]})
        assert [job["batch_index"] for job in first["jobs"] + second["jobs"]] == list(reversed(range(size)))
        assert second["next_page"] == ""
    assert [job["id"] for job in carol.get("/api/jobs", {"label.run": "2"})["jobs"]] == [alone]
    assert [batch["id"] for batch in carol.get("/api/batches")["batches"]] == [batch_id]
    table = carol.send("GET", f"/api/batches/{batch_id}/results.csv").body.decode()
    assert [row["label run"] for row in csv.DictReader(io.StringIO(table))] == ["'=1+1"] * size
    for query in {"state": "done"}, {"page": "x"}:
        assert carol.send("GET", "/api/jobs", query).status == 400


def test_the_form_is_offered_every_solver_with_its_options(alice):
    solvers = {solver["name"]: solver for solver in alice.get("/api/solvers")["solvers"]}
    assert list(solvers) == list(SOLVERS)
    assert (solvers["anneal"]["live_workers"], solvers["qaoa"]["live_workers"]) == (1, 0)
    options = {option["name"]: option for option in solvers["qaoa"]["options"]}
    assert (options["mixer"]["choices"], options["recursive"]["choices"]) == (
        ["x", "xy", "grover", "xy-complete"],
        ["yes", "no"],
    )
    assert options["penalty"]["group"] == "formulation"
    assert "1 to 200" in options["layers"]["help"]
