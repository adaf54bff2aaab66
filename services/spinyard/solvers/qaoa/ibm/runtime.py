"""IBM Runtime through its SDK: instances, devices, batches and jobs."""

import ipaddress
import logging
import math
import os
import warnings
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from functools import lru_cache
from typing import Any
from urllib.parse import urlparse

import numpy as np
from qiskit import QuantumCircuit
from qiskit.providers.exceptions import QiskitBackendNotFoundError
from qiskit_ibm_runtime import Batch, QiskitRuntimeService, RuntimeJobV2, Sampler
from qiskit_ibm_runtime.accounts import AccountManager, AccountNotFoundError
from qiskit_ibm_runtime.api.client import RuntimeClient
from qiskit_ibm_runtime.api.client_parameters import ClientParameters
from qiskit_ibm_runtime.api.exceptions import RequestsApiError

from spinyard.errors import InputError, SolverError, quoted, unknown
from spinyard.solvers.qaoa.ibm.account import NO_ACCOUNT, environment_token
from spinyard.solvers.qaoa.ibm.errors import IbmError, cleaned
from spinyard.solvers.qaoa.ibm.limits import SUBMISSIONS_A_MINUTE
from spinyard.solvers.qaoa.plan import require_qubits
from spinyard.solvers.qaoa.shots import Shots
from spinyard.v1.qaoa_pb2 import QaoaOptions

RAN_TOO_LONG = 1305
_MOST_DUPLICATES = 100
_STATUSES = {"COMPLETED": "DONE", "FAILED": "ERROR"}

# It warns of routine things, such as a token having been given, and quotes replies that we have not cleaned.
logging.getLogger("qiskit_ibm_runtime.qiskit_runtime_service").setLevel(logging.ERROR)
warnings.filterwarnings("ignore", "Unable to retrieve IBM Cloud access token|.*Workloads will not run until")


@dataclass(frozen=True)
class Instance:
    crn: str
    name: str
    is_free: bool


@dataclass(frozen=True)
class RemoteJob:
    id: str
    # QUEUED, RUNNING, DONE, ERROR or CANCELLED.
    status: str
    created_unix_seconds: float
    device: str
    reason: str
    reason_code: int

    @staticmethod
    def of(reply: dict[str, Any]) -> "RemoteJob":
        state = reply["state"]
        code, status = int(state.get("reason_code") or state.get("reasonCode") or 0), state["status"].upper()
        status = "ERROR" if code == RAN_TOO_LONG else _STATUSES.get(status, status)
        created = datetime.fromisoformat(reply["created"]).timestamp()
        return RemoteJob(
            reply["id"], status, created, reply.get("backend", ""), state.get("reason") or "", code
        )

    @property
    def live(self) -> bool:
        return self.status not in ("DONE", "ERROR", "CANCELLED")


@dataclass(frozen=True)
class Usage:
    seconds: float
    # Whether IBM has finished counting, or the job is known never to have started.
    is_final: bool


class Runtime:
    """It connects when first used. Pass whatever its methods raise through `errors.explained`.

    Jobs are followed with the SDK's bare client, since its service lists instances and devices at every step.
    """

    def __init__(self, run_id: str) -> None:
        self._run_id, self._account = run_id, _account()
        self.token: str = self._account.token.strip()
        self._devices: dict[tuple[str, str], Any] = {}

    def disconnect(self) -> None:
        """The SDK remembers a failed listing, so start afresh after an error."""
        self._devices = {}
        _clients.cache_clear()

    @property
    def _resolver(self) -> Any:
        return (lambda url, *_: url) if _is_direct(self._account.url) else None

    def _client(self, instance: str) -> Any:
        account, kept = self._account, _clients(self._run_id, self.token, self._account.url)
        if instance not in kept:
            settings = account.url, instance, account.proxies, account.verify, account.private_endpoint
            kept[instance] = RuntimeClient(
                ClientParameters(account.channel, self.token, *settings, self._resolver)
            )
        return kept[instance]

    def _service(self, instance: str) -> Any:
        settings = {"channel": self._account.channel, "token": self.token, "url": self._account.url}
        return QiskitRuntimeService(
            **(settings if environment_token() else {}), instance=instance, url_resolver=self._resolver
        )

    def all_instances(self) -> list[Instance]:
        self._account.token = self.token
        return [
            Instance(one["crn"], f"{one['name']} ({one['plan']})", one["pricing_type"] in ("free", "trial"))
            for one in self._account.list_instances()
        ]

    def instances(self, asked: str) -> list[Instance]:
        """Those that may be billed: the one that the account or the user names, or else the free ones."""
        listed = self.all_instances()
        own = self._account.instance if self._account.instance != "auto" else ""
        for name, place in (own, "QISKIT_IBM_INSTANCE"), (asked, "instance"):
            names = [one.name.rpartition(" (")[0] for one in listed]
            named = [one for one, short in zip(listed, names, strict=True) if name in (one.crn, short)]
            if name and not named:
                raise unknown("IBM instance", name, names, place)
            if len(named) > 1:
                raise InputError(f"several IBM instances are called {quoted(name)}; give the CRN", place)
            listed = named or listed
        if usable := [one for one in listed if own or asked or one.is_free]:
            return usable
        paid = ", ".join(quoted(one.name) for one in listed[:10]) or "none"
        raise InputError(
            f"the IBM account has no free instance, and a paid one must be named; it has {paid}",
            "instance",
        )

    def choose(
        self, instances: list[Instance], name: str, qubit_count: int, fractional: bool
    ) -> tuple[Instance, str]:
        """The named device, or with no name the least busy that is large enough."""
        sizes: dict[str, int] = {}
        for instance in instances:
            service = self._service(instance.crn)
            with suppress(QiskitBackendNotFoundError):
                found = name or service.least_busy(min_num_qubits=qubit_count).name
                self._load(service, instance.crn, found, fractional)
                return instance, found
            sizes |= {device.name: device.num_qubits for device in service.backends()}
        # The SDK says "not found" during an outage too.
        if sizes and name and name not in sizes:
            kind = (
                "IBM device"
                if len(instances) == 1 and not instances[0].is_free
                else "device of a free IBM instance"
            )
            raise unknown(kind, name, sizes, "backend")
        if sizes and not name:
            require_qubits(qubit_count, max(sizes.values()), "the account's largest device")
        raise IbmError("IBM lists no usable device just now", transient=True)

    def _load(self, service: Any, instance: str, name: str, fractional: bool) -> None:
        if not (found := service.backends(name, use_fractional_gates=fractional, include_mocks=True)):
            raise QiskitBackendNotFoundError(f"{name} is not listed")
        self._devices[instance, name] = found[0]

    def device(self, instance: str, name: str, fractional: bool) -> Any:
        if (instance, name) not in self._devices:
            self._load(self._service(instance), instance, name, fractional)
        return self._devices[instance, name]

    def is_used_up(self, instance: str) -> bool:
        return bool(self._client(instance).cloud_usage().get("usage_limit_reached"))

    def pause_seconds(self, instance: str, now: float) -> float:
        """Until IBM takes another submission. Its own list counts those of every job and worker."""
        latest = self._client(instance).jobs_get(limit=SUBMISSIONS_A_MINUTE)["jobs"]
        times = sorted(RemoteJob.of(one).created_unix_seconds for one in latest)[-SUBMISSIONS_A_MINUTE:]
        return min(max(times[0] + 61 - now, 0), 61) if len(times) == SUBMISSIONS_A_MINUTE else 0

    def open_batch(self, instance: str, device: str, known_id: str) -> str:
        """The known one while it takes jobs, or else a new one. Empty if the plan has none."""
        client = self._client(instance)
        try:
            if (
                known_id
                and (known := client.session_details(known_id))["accepting_jobs"]
                and known["state"] != "closed"
            ):
                return known_id
            return str(client.create_session(device, instance, None, "batch")["id"])
        except RequestsApiError as error:
            if error.status_code not in (400, 403, 404, 409):
                raise
        return ""

    def close_batch(self, instance: str, batch_id: str) -> None:
        self._client(instance).close_session(batch_id)

    def submit(
        self,
        device: Any,
        batch_id: str,
        circuit: QuantumCircuit,
        shots: int,
        tag: str,
        own: QaoaOptions,
        cap: float,
    ) -> str:
        """Send one job, which IBM is to end after `cap` QPU seconds. The SDK may post it several times."""
        mode = Batch(device, create_new=False) if batch_id else device
        if batch_id:
            # Batch.from_id refuses a batch in which no job has run yet.
            mode._session_id = batch_id
        sampler = Sampler(mode=mode)
        sampler.options.environment.job_tags = [tag]
        sampler.options.max_execution_time = math.ceil(cap)
        sampler.options.dynamical_decoupling.enable = own.dynamical_decoupling
        sampler.options.twirling.enable_gates = sampler.options.twirling.enable_measure = own.twirling
        return str(sampler.run([circuit], shots=shots).job_id())

    def job(self, instance: str, job_id: str) -> RemoteJob:
        return RemoteJob.of(self._client(instance).job_get(job_id))

    def find(self, instance: str, tag: str, known_id: str) -> list[RemoteJob]:
        """The jobs with this tag, oldest first. IBM may be slow to list one whose id is already known."""
        listed = self._client(instance).jobs_get(limit=_MOST_DUPLICATES, job_tags=[tag], include_mocks=True)[
            "jobs"
        ]
        ids = {one["id"] for one in listed if tag in (one.get("tags") or ())} | ({known_id} - {""})
        return sorted(
            (self.job(instance, one) for one in ids), key=lambda job: (job.created_unix_seconds, job.id)
        )

    def cancel(self, instance: str, job: RemoteJob) -> RemoteJob:
        """The job as it is afterwards, for it may have ended meanwhile."""
        try:
            self._client(instance).job_cancel(job.id)
        except RequestsApiError as error:
            if error.status_code != 409:
                raise
        return self.job(instance, job.id)

    def shots(self, instance: str, job: RemoteJob, qubit_count: int) -> Shots:
        if (result := RuntimeJobV2(None, self._client(instance), job.id, "executor", None).result()) is None:
            raise IbmError(f"IBM has not stored the results of job {job.id} yet", transient=True)
        bits = result[0].data.meas.to_bool_array(order="little")
        if not bits.size or bits.shape[-1] != qubit_count:
            raise IbmError(f"IBM job {job.id} gave results of shape {bits.shape}, for {qubit_count} qubits")
        return Shots.of(bits.reshape(-1, qubit_count).astype(np.uint8))

    def usage(self, instance: str, job: RemoteJob) -> Usage:
        metrics = self._client(instance).job_metadata(job.id)
        usage, times = metrics.get("usage") or {}, metrics.get("timestamps")
        never_ran = job.status == "CANCELLED" and bool(times) and not times.get("running")
        is_final = not job.live and (never_ran or usage.get("status", "pending") != "pending")
        return Usage(float(usage.get("qpu_charge_time_seconds") or 0), is_final)

    def failure(self, instance: str, job: RemoteJob) -> IbmError:
        if job.status == "CANCELLED":
            return IbmError(f"IBM job {job.id} was cancelled at IBM, and not by this job")
        reason = job.reason or self._client(instance).job_results(job.id).rpartition("Traceback")[2]
        return IbmError(cleaned(f"IBM job {job.id} failed: {reason}", self.token))


@lru_cache(maxsize=64)
def _clients(*_: str) -> dict[str, Any]:
    """A run's clients, by instance. They outlive an attempt, so a parked job polls with no new login."""
    return {}


def _account() -> Any:
    try:
        account = AccountManager.get()
    except (AccountNotFoundError, OSError):
        raise SolverError(NO_ACCOUNT) from None
    except Exception as error:
        raise SolverError(f"the IBM account could not be read ({type(error).__name__})") from None
    if not (account.token or "").strip():
        raise SolverError(NO_ACCOUNT)
    if _is_direct(account.url) and not os.environ.get("IAM_URL"):
        raise SolverError(
            "the IBM account's URL is not IBM's, but the token would still go to IBM; set IAM_URL"
        )
    return account


def _is_direct(url: str) -> bool:
    """The SDK derives the API's host from the URL by a prefix, which an address or localhost cannot take."""
    host = urlparse(url).hostname or ""
    try:
        ipaddress.ip_address(host)
    except ValueError:
        return host == "localhost"
    return True
