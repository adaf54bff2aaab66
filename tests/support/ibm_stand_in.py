"""A loopback server that the real IBM Runtime SDK takes for IBM. Its jobs run on Aer, without noise.

with IbmStandIn() as ibm:
    ibm.environment()                  # every URL that the SDK uses, and the token
    ibm.hold()                         # jobs stay queued until ibm.release()
    ibm.fail("POST /jobs", 503, times=2, landing=True)
    ibm.uncancelled()                  # the ids of the jobs that were not cancelled, by tag
"""

import base64
import importlib
import json
import math
import re
import threading
import time
from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qs, urlparse

from spinyard.solvers.qaoa.devices import snapshot_name, snapshots

TOKEN = "stand-in-api-key-7f3a9c"
INSTANCE = "crn:v1:bluemix:public:quantum-computing:us-east:a/account:instance::"
PAID_INSTANCE = INSTANCE.replace(":instance:", ":paid:")
QPU_SECONDS = 3
DROP = 0


@dataclass
class Job:
    id: str
    request: dict
    created: float
    instance: str
    status: str = "Queued"
    reason: str = ""
    reason_code: int = 0
    seconds: float = 0
    results: str = ""

    @property
    def tag(self):
        return self.request["tags"][0]

    def program(self):
        """The quantum program and its options, as the SDK itself decodes them."""
        from qiskit_ibm_runtime.quantum_program.params_converters import QUANTUM_PROGRAM_PARAMS_CONVERTERS

        converter = QUANTUM_PROGRAM_PARAMS_CONVERTERS["v2.0"]
        return converter.decoder(converter.model(**self.request["params"]))

    def to_json(self):
        return {
            "id": self.id,
            "backend": self.request["backend"],
            "program": {"id": self.request["program_id"]},
            "tags": self.request["tags"],
            "created": datetime.fromtimestamp(self.created, UTC).isoformat(),
            "state": {"status": self.status, "reason": self.reason, "reason_code": self.reason_code},
        }


@dataclass
class _Fault:
    route: str
    status: int
    times: float
    landing: bool


class IbmStandIn:
    """`devices` maps names that have a snapshot in the SDK to their queue lengths."""

    def __init__(self, devices=None):
        # Qiskit crashes later if its first import is on a thread that ends, as a request's does.
        importlib.import_module("qiskit_aer")
        self.devices = devices or {"ibmq_manila": 0, "ibmq_guadalupe": 5}
        # By CRN: the name, the plan, its pricing, and the devices that it lists, or None for all.
        self.instances = {INSTANCE: ("lab", "Open", "free", None)}
        self.jobs: list[Job] = []
        # By id, whether each batch still takes jobs; None if the plan has no batches.
        self.batches: dict[str, bool] | None = {}
        # Past the "instance" limit a job is refused. Past the "plan"'s it is taken, and stays queued.
        self.limit_reached = ""
        # Whether the time of the jobs that ran is still being counted.
        self.counting = False
        # What every job takes, beyond what its shots do.
        self.extra_seconds = 0
        self.max_payload_bytes = 50_000_000
        # As "GET /jobs", in order.
        self.requests: list[str] = []
        # When set, a job that would have run fails with this reason.
        self.failure = ""
        # Called with the route before each request is handled.
        self.on_request = lambda route: None
        self._faults: list[_Fault] = []
        self._held = False
        self._lock = threading.RLock()
        self.issue_tokens(3600)
        self._server = ThreadingHTTPServer(("127.0.0.1", 0), _Handler)
        self._server.stand_in = self
        self.url = f"http://127.0.0.1:{self._server.server_port}"

    def __enter__(self):
        threading.Thread(target=self._server.serve_forever, args=(0.02,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self._server.shutdown()
        self._server.server_close()

    def environment(self, token=TOKEN):
        """A token in the environment makes the SDK pass over any saved account."""
        urls = dict.fromkeys(
            ("QISKIT_IBM_URL", "IAM_URL", "GLOBAL_SEARCH_URL", "GLOBAL_CATALOG_URL"), self.url
        )
        return {**urls, "QISKIT_IBM_TOKEN": token, "QISKIT_IBM_INSTANCE": INSTANCE}

    def issue_tokens(self, lasting_seconds):
        self._access_token = _access_token(lasting_seconds)

    def let_pass(self, seconds):
        for job in self.jobs:
            job.created -= seconds

    def hold(self):
        self._held = True

    def release(self):
        self._held = False

    def fail(self, route, status, times=1, landing=False):
        """Answer requests that match the pattern with this status, or with DROP hang up on them.

        With `landing` the request takes effect first. The SDK itself retries a 5xx five times, over 15 s.
        """
        self._faults.append(_Fault(route, status, times, landing))

    def heal(self):
        self._faults.clear()

    def uncancelled(self):
        by_tag = defaultdict(list)
        for job in self.jobs:
            by_tag[job.tag] += [job.id] * (job.status != "Cancelled")
        return dict(by_tag)

    def answer(self, method, target, headers, body):
        address = urlparse(target)
        route = f"{method} {address.path}"
        self.on_request(route)
        with self._lock:
            self.requests.append(route)
            fault = next((one for one in self._faults if one.times and re.fullmatch(one.route, route)), None)
            if fault is None or fault.landing:
                answer = self._route(route, parse_qs(address.query), headers, body)
            if fault is None:
                return answer
            fault.times -= 1
            # A careless server quotes the request, secrets and all.
            return fault.status, {
                "errors": [{"message": f"no luck for {TOKEN} with {headers['Authorization']}"}]
            }

    def _route(self, route, query, headers, body):
        if route == "POST /identity/token":
            if parse_qs(body.decode()).get("apikey") != [TOKEN]:
                return 400, {"errorCode": "BXNIM0415E", "errorMessage": f"unknown API key in {body.decode()}"}
            return 200, {"access_token": self._access_token, "refresh_token": "none", "expires_in": 3600}
        if headers["Authorization"] != f"Bearer {self._access_token}":
            return 401, {"errors": [{"message": f"not authorised: {headers['Authorization']}"}]}
        instance = headers["Service-CRN"]
        jobs = [job for job in self.jobs if job.instance == instance]
        match route.replace(" /", "/").split("/"):
            case ["POST", "v3", "resources", "search"]:
                common = {"tags": [], "doc": {"extensions": {"allocated": True}}}
                items = [
                    {"crn": crn, "name": name, "service_plan_unique_id": f"plan-{plan}-{pricing}", **common}
                    for crn, (name, plan, pricing, _) in self.instances.items()
                ]
                return 200, {"items": items}
            case ["GET", entry] if entry.startswith("plan-"):
                _, plan, pricing = entry.split("-")
                return 200, {
                    "overview_ui": {"en": {"display_name": plan}},
                    "metadata": {"pricing": {"type": pricing}},
                }
            case ["GET", "instances", "usage"]:
                return 200, {"usage_limit_reached": bool(self.limit_reached)}
            case ["GET", "backends"]:
                listed = self.instances[instance][3]
                return 200, {
                    "devices": [self._listing(name) for name in (self.devices if listed is None else listed)]
                }
            case [method, "sessions", *batch_id]:
                return self._batch_route(method, "".join(batch_id), body)
            case ["GET", "backends", name, "status"]:
                return 200, {"state": True, "status": "active", "length_queue": self.devices[name]}
            case ["GET", "backends", name, part]:
                return 200, _snapshot(name, {"configuration": "conf", "properties": "props"}[part])
            case ["POST", "jobs"]:
                return self._submit(instance, body)
            case ["GET", "jobs"]:
                found = [job.to_json() for job in reversed(jobs) if job.tag in query.get("tags", [job.tag])]
                return 200, {"jobs": found[: int(query.get("limit", [200])[0])], "count": len(found)}
            case [_, "jobs", job_id, *action]:
                job = next((job for job in jobs if job.id == job_id), None)
                return self._job_route(job, action) if job else (404, {})
        return 404, {}

    def _submit(self, instance, body):
        request = json.loads(body)
        if len(body) > self.max_payload_bytes:
            return 413, {}
        if sum(job.created > time.time() - 60 for job in self.jobs) >= 5:
            return 429, {"errors": [{"message": "5 jobs a minute"}]}
        if self.limit_reached == "instance":
            return 409, {"errors": [{"message": "usage exceeds instance limit"}]}
        if "session_id" in request and not self.batches[request["session_id"]]:
            return 400, {"errors": [{"code": 1217, "message": "closed"}]}
        if request["cost"] > 10_800:
            return 400, {"errors": [{"message": "cost is out of range"}]}
        self.jobs.append(job := Job(f"job{len(self.jobs) + 1:04}", request, time.time(), instance))
        return 200, {"id": job.id, "backend": job.request["backend"]}

    def _batch_route(self, method, batch_id, body):
        if self.batches is None or (method == "POST" and json.loads(body)["mode"] != "batch"):
            return 400, {"errors": [{"message": "not in this plan"}]}
        if method != "GET":
            batch_id = batch_id or f"batch{len(self.batches) + 1}"
            self.batches[batch_id] = method == "POST"
        is_open = self.batches[batch_id]
        return 200, {
            "id": batch_id,
            "mode": "batch",
            "accepting_jobs": is_open,
            "state": "open" if is_open else "closed",
        }

    def _listing(self, name):
        qubits = _snapshot(name, "conf")["n_qubits"]
        return {
            "name": name,
            "status": {"name": "online"},
            "qubits": qubits,
            "queue_length": self.devices[name],
        }

    def _job_route(self, job, action):
        if action == ["cancel"]:
            if job.status not in ("Queued", "Running"):
                return 409, {}
            job.status = "Cancelled"
            return 204, ""
        if action == ["results"]:
            return 200, job.results
        if action == ["metrics"]:
            usage = {"status": "complete", "qpu_charge_time_seconds": job.seconds}
            times = {"created": "then", **({"running": "since"} if job.seconds else {})}
            return 200, {"usage": {"status": "pending"} if self.counting else usage, "timestamps": times}
        # A job runs when it is asked about, unless it is a duplicate, which would queue behind the first.
        first = next(one for one in self.jobs if one.tag == job.tag)
        if job is first and job.status == "Queued" and not self._held and not self.limit_reached:
            self._run(job)
        return 200, job.to_json()

    def _run(self, job):
        program = job.program()[0]
        delay = _snapshot(job.request["backend"], "conf")["default_rep_delay"] * 1e-6
        seconds = max(2 + round(program.shots * delay), QPU_SECONDS) + self.extra_seconds
        angles = [one.params[0] for item in program.items for one in item.circuit.get_instructions("rzz")]
        if not (self.batches or {}).get(job.request.get("session_id"), True):
            job.status, job.reason, job.reason_code = "Failed", "its batch closed", 1217
        elif self.failure or not all(0 <= angle <= math.pi / 2 + 1e-10 for angle in angles):
            job.status, job.reason = "Failed", self.failure or "an rzz angle is out of range"
        elif seconds > job.request["cost"]:
            job.status, job.reason, job.reason_code = "Cancelled", "ran too long", 1305
            job.seconds = job.request["cost"]
        else:
            job.status, job.results, job.seconds = "Completed", _results(job), seconds


def _snapshot(name, part):
    configuration = snapshots()[snapshot_name(name)]
    return json.loads(configuration.with_name(configuration.name.replace("conf", part, 1)).read_text())


def _access_token(lasting_seconds):
    now = int(time.time())
    parts = ({"alg": "none"}, {"iat": now, "exp": now + lasting_seconds}, "unsigned")
    return ".".join(
        base64.urlsafe_b64encode(json.dumps(part).encode()).decode().rstrip("=") for part in parts
    )


def _results(job):
    from ibm_quantum_schemas.common import CompressedTensorModel
    from ibm_quantum_schemas.executor.version_2_0 import QuantumProgramResultModel
    from qiskit_aer import AerSimulator
    from qiskit_ibm_runtime.fake_provider.executor.run_quantum_program import run_quantum_program
    from qiskit_ibm_runtime.options_models.simulator import SimulatorOptions

    program, _ = job.program()
    for item in program.items:
        if hasattr(item, "samplex"):
            item.samplex.finalize()
    # Left alone, the SDK's simulator rounds angles to right angles.
    options = SimulatorOptions(seed_simulator=int(job.id[3:]), angle_decimals=12)
    result = run_quantum_program(AerSimulator(max_parallel_threads=1), program, options)
    items = [
        {name: CompressedTensorModel.from_numpy(array) for name, array in item.items()} for item in result
    ]
    sent = job.request["params"]["quantum_program"]
    return QuantumProgramResultModel(
        data=[{"results": item, "metadata": {}} for item in items],
        metadata={"chunk_timing": []},
        passthrough_data=sent["passthrough_data"],
        semantic_role=sent["semantic_role"],
    ).model_dump_json()


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        status, content = self.server.stand_in.answer(self.command, self.path, self.headers, body)
        if status == DROP:
            return
        data = (content if isinstance(content, str) else json.dumps(content)).encode()
        # The client may have been killed meanwhile.
        with suppress(ConnectionError):
            self.send_response(status)
            self.send_header("Content-Type", "application/json")
            self.send_header("Content-Length", str(len(data)))
            self.end_headers()
            self.wfile.write(data)

    do_POST = do_PATCH = do_GET

    def log_message(self, *_):
        pass
