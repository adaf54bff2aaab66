"""A loopback stand-in for Leap's solver API, which the real SDK talks to, with faults on request.

It follows the client's source and Leap's documentation, and has never been compared with the real service.
"""

import hashlib
import json
import os
import random
import re
import threading
import time
import uuid
import zlib
from collections import Counter, defaultdict, deque
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlsplit

from tests.support import leap_solvers

TOKEN = "DEV-stand-in-5ec2e7"
DROP = "drop the reply"
_MOST_IN_A_REQUEST = 50

_ROUTES = (
    ("GET", r"solvers/remote/([^/]*)", "solvers"),
    ("POST", r"problems/", "submit"),
    ("GET", r"problems/", "list"),
    ("GET", r"problems/([^/]+)/?", "get"),
    ("GET", r"problems/([^/]+)/answer/data/", "download"),
    ("DELETE", r"problems/([^/]+)/?", "cancel"),
    ("POST|GET|PUT", r"bqm/multipart/?([^/]*)/?([^/]*)/?([^/]*)", "upload"),
)


@dataclass
class StandInProblem:
    id: str
    solver: dict
    job: dict
    model: object
    submitted: float
    status: str = "PENDING"
    error: str = ""
    answer: dict | None = None

    @property
    def label(self):
        return self.job["label"]

    def describe(self):
        return {
            "id": self.id,
            "type": self.job["type"],
            "solver": self.solver["identity"],
            "label": self.label,
            "status": self.status,
            "submitted_on": datetime.fromtimestamp(self.submitted, UTC).isoformat(),
            **({"error_message": self.error} if self.error else {}),
        }


class Refusal(Exception):
    def __init__(self, status, message="", headers=None):
        self.status, self.headers = status, headers or {}
        self.body = {"error_code": status, "error_msg": message or f"stand-in fault {status}"}


class LeapStandIn:
    """Problems stay pending, and can be cancelled, for `queue_seconds` and while the stand-in is held.

    The routes are solvers, submit, list, get, download, cancel and upload. `calls` names those called so far.
    """

    def __init__(self, solvers=None, queue_seconds=0.0):
        self.solvers = {}
        self.offer(*(solvers or leap_solvers.usual_solvers()))
        self.queue_seconds = queue_seconds
        self.calls = []
        # Leap keeps so many of a user's problems. What it lets wait is not documented.
        self.kept, self.most_queued = 1000, 1000
        # Ids that a listing leaves out, as Leap does with old problems and may do with new ones.
        self.unlisted = set()
        self._problems, self._parts, self._uploads = {}, {}, {}
        self._faults, self._hooks = defaultdict(deque), defaultdict(deque)
        self._fault_rate, self._random = 0.0, random.Random(0)
        self._held = False
        self._lock = threading.RLock()
        self._server = _Server(("127.0.0.1", 0), _Handler)
        self._server.stand_in = self
        self.endpoint = f"http://127.0.0.1:{self._server.server_port}/sapi/"

    def __enter__(self):
        threading.Thread(target=self._server.serve_forever, args=(0.01,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self._server.shutdown()
        self._server.server_close()

    def environment(self, folder):
        """What points a process here, and away from the user's configuration file and embeddings."""
        return {
            "DWAVE_API_ENDPOINT": self.endpoint,
            "DWAVE_API_TOKEN": TOKEN,
            "DWAVE_CONFIG_FILE": os.devnull,
            "XDG_CACHE_HOME": str(folder),
            "no_proxy": "127.0.0.1",
        }

    def offer(self, *solvers):
        """Add solvers, or replace those of the same names."""
        self.solvers |= {solver["identity"]["name"]: dict(solver) for solver in solvers}

    def set_online(self, name, online):
        """Going offline fails the solver's pending problems."""
        with self._lock:
            self.solvers[name]["status"] = "ONLINE" if online else "OFFLINE"
            for problem in self.problems:
                if not online and problem.status == "PENDING" and problem.solver["identity"]["name"] == name:
                    problem.status, problem.error = "FAILED", "Solver is offline"

    def hold(self):
        self._held = True

    def release(self):
        self._held = False

    def fail(self, route, status, times=1, message="", headers=None):
        """Refuse the next calls. A status of None lets them through, so that a later one fails."""
        self._faults[route].extend([status and Refusal(status, message, headers)] * times)

    def drop_reply(self, route, times=1):
        """Carry the next calls out, then close the connection with no reply."""
        self._faults[route].extend([DROP] * times)

    def fail_at_random(self, rate, seed=0):
        self._fault_rate, self._random = rate, random.Random(seed)

    def before(self, route, action):
        """Run `action` when the route's next call has arrived, and before it is carried out."""
        self._hooks[route].append(action)

    def forget(self, problem):
        del self._problems[problem.id]

    @property
    def problems(self):
        with self._lock:
            due = -1 if self._held else time.time() - self.queue_seconds
            for problem in self._problems.values():
                if problem.status == "PENDING" and problem.submitted <= due:
                    problem.status = "COMPLETED"
            return list(self._problems.values())

    def uncancelled(self):
        """How many problems of each label ran or will run."""
        return Counter(one.label for one in self.problems if one.status not in ("CANCELLED", "FAILED"))

    def serve(self, method, url, token, body):
        """The reply's body, or DROP."""
        path, query = urlsplit(url).path.removeprefix("/sapi/"), dict(parse_qsl(urlsplit(url).query))
        for methods, pattern, route in _ROUTES:
            if method in methods and (match := re.fullmatch(pattern, path)):
                self.calls.append(route)
                if token != TOKEN:
                    raise Refusal(401, f"Invalid token {token}")
                if self._hooks[route]:
                    self._hooks[route].popleft()()
                with self._lock:
                    if isinstance(fault := self._next_fault(route), Refusal):
                        raise fault
                    reply = getattr(self, f"_{route}")(query, body, *match.groups())
                return fault or reply
        raise Refusal(404)

    def _next_fault(self, route):
        if self._faults[route]:
            return self._faults[route].popleft()
        if self._random.random() < self._fault_rate:
            return self._random.choice((Refusal(429), Refusal(503), DROP))
        return None

    def _solvers(self, query, body, name):
        def shown(solver):
            brief = query.get("filter", "").startswith("none")
            return {key: solver[key] for key in ("identity", "status", "avg_load")} if brief else solver

        if name and name not in self.solvers:
            raise Refusal(404, "Solver does not exist or apitoken does not have access")
        return shown(self.solvers[name]) if name else list(map(shown, self.solvers.values()))

    def _submit(self, query, body):
        if len(jobs := json.loads(body)) > _MOST_IN_A_REQUEST:
            raise Refusal(413, "Payload Too Large")
        return list(map(self._accept, jobs))

    def _accept(self, job):
        solver = self.solvers[job["solver"]["name"]]
        if sum(one.status == "PENDING" for one in self._problems.values()) >= self.most_queued:
            return Refusal(403, "Too many problems in the queue").body
        try:
            model = leap_solvers.read_model(solver, job, self._uploads)
        except ValueError as error:
            return Refusal(400, str(error)).body
        problem = StandInProblem(str(uuid.uuid4()), solver, job, model, time.time())
        if solver["status"] != "ONLINE":
            problem.status, problem.error = "FAILED", "Solver is offline"
        self._problems[problem.id] = problem
        return problem.describe()

    def _list(self, query, body):
        found = (one for one in reversed(self.problems[-self.kept :]) if query.get("label", "") in one.label)
        return [one.describe() for one in found if one.id not in self.unlisted]

    def _named(self, problem_id):
        for age, problem in enumerate(reversed(self.problems)):
            if problem.id == problem_id:
                if age >= self.kept and problem.status != "PENDING":
                    raise Refusal(410, "Problem is no longer available")
                return problem
        raise Refusal(404, "Problem does not exist or apitoken does not have access")

    def _get(self, query, body, problem_id):
        problem = self._named(problem_id)
        if problem.status != "COMPLETED":
            return problem.describe()
        if problem.job["type"] == "nl":
            timing = {"charge_time": problem.job["params"]["time_limit"] * 1e6, "qpu_access_time": 0}
            url = f"{self.endpoint}problems/{problem_id}/answer/data/"
            reference = {"auth_method": "sapi-token", "url": url, "timing": timing, "shape": {}}
            problem.answer = {"format": "binary-ref", **reference}
        if isinstance(problem.answer, bytes):
            return problem.answer
        problem.answer = problem.answer or leap_solvers.answer(problem.solver, problem.job, problem.model)
        return {**problem.describe(), "answer": problem.answer}

    def _download(self, query, body, problem_id):
        return leap_solvers.searched_states(self._named(problem_id).model)

    def _cancel(self, query, body, problem_id):
        problem = self._named(problem_id)
        if problem.status == "IN_PROGRESS":
            raise Refusal(202, "Attempting to cancel problem in progress.")
        if problem.status != "PENDING":
            raise Refusal(409, "Problem has been finished.")
        problem.status = "CANCELLED"
        return problem.describe()

    def _upload(self, query, body, upload_id, action, number):
        if not upload_id:
            self._parts[upload_id := str(uuid.uuid4())] = {}
            return {"id": upload_id}
        parts = self._parts[upload_id]
        if action == "part":
            parts[int(number)] = body
        elif action == "combine":
            self._uploads[upload_id] = b"".join(part for _, part in sorted(parts.items()))
        listed = [{"part_number": key, "checksum": hashlib.md5(parts[key]).hexdigest()} for key in parts]
        return {"status": "UPLOAD_IN_PROGRESS", "parts": listed}


class _Server(ThreadingHTTPServer):
    request_queue_size = 128
    block_on_close = False


class _Handler(BaseHTTPRequestHandler):
    """One request to a connection, as is HTTP/1.0's way."""

    def _handle(self):
        # A worker may be killed at any point of a request.
        with suppress(ConnectionError, EOFError, zlib.error):
            status, headers = 200, {}
            try:
                token = self.headers["X-Auth-Token"]
                reply = self.server.stand_in.serve(self.command, self.path, token, self._body())
            except Refusal as refusal:
                status, headers, reply = refusal.status, refusal.headers, refusal.body
            if reply is not DROP:
                self._reply(
                    status, headers, reply if isinstance(reply, bytes) else json.dumps(reply).encode()
                )

    do_GET = do_POST = do_PUT = do_DELETE = _handle

    def _body(self):
        if self.headers["Transfer-Encoding"] == "chunked":
            body = b""
            while size := int(self.rfile.readline() or b"0", 16):
                body += self.rfile.read(size + 2)[:size]
            self.rfile.readline()
        else:
            body = self.rfile.read(size := int(self.headers["Content-Length"] or 0))
            if len(body) < size:
                raise EOFError
        return zlib.decompress(body) if self.headers["Content-Encoding"] == "deflate" else body

    def _reply(self, status, headers, content):
        self.send_response(status)
        # The client wants its own media type and version back.
        headers = {"Content-Type": self.headers["Accept"], "Content-Length": len(content), **headers}
        for name, value in headers.items():
            self.send_header(name, str(value))
        self.end_headers()
        self.wfile.write(content)

    def log_message(self, *_):
        pass
