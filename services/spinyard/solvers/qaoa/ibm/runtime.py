"""IBM Runtime through its SDK, whose errors are sorted into passing and lasting ones, and rid of tokens."""

import ipaddress
import logging
import math
import os
import re
import warnings
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any
from urllib.parse import urlparse

import numpy as np
from qiskit import QuantumCircuit
from qiskit.providers.exceptions import QiskitBackendNotFoundError
from qiskit_ibm_runtime import QiskitRuntimeService, Sampler
from qiskit_ibm_runtime.accounts import AccountManager, AccountNotFoundError
from qiskit_ibm_runtime.exceptions import RuntimeInvalidStateError, RuntimeJobNotFound

from spinyard.errors import SolverError, SpinyardError, unknown
from spinyard.solvers.qaoa.ibm.account import NO_ACCOUNT, environment_token
from spinyard.solvers.qaoa.plan import require_qubits
from spinyard.solvers.qaoa.shots import Shots
from spinyard.v1.qaoa_pb2 import QaoaOptions

_SHOWN_CHARACTERS = 400
_ACCESS_TOKEN = re.compile(r"eyJ[\w-]+\.[\w-]+\.[\w-]*")
_MOST_DUPLICATES = 100

# It warns of routine things, such as a token having been given, and quotes replies that we have not cleaned.
logging.getLogger("qiskit_ibm_runtime.qiskit_runtime_service").setLevel(logging.ERROR)
warnings.filterwarnings("ignore", "Unable to retrieve IBM Cloud access token")


class IbmError(SolverError):
    """A failed call. A `transient` one may work later."""

    def __init__(self, message: str, transient: bool = False) -> None:
        super().__init__(message)
        self.transient = transient


@dataclass(frozen=True)
class RemoteJob:
    id: str
    # QUEUED, RUNNING, DONE, ERROR or CANCELLED.
    status: str
    created_unix_seconds: float
    handle: Any

    @property
    def device(self) -> str:
        return str(self.handle.backend().name)

    @property
    def live(self) -> bool:
        return self.status not in ("DONE", "ERROR", "CANCELLED")


class Runtime:
    """It connects when first used. Pass whatever its methods raise through `explained`."""

    def __init__(self) -> None:
        self._account = _account()
        self._service: Any = None
        self._devices: dict[str, Any] = {}

    def disconnect(self) -> None:
        """The SDK remembers a failed listing, so start afresh after an error."""
        self._service, self._devices = None, {}

    def _connected(self) -> Any:
        if self._service is None:
            account = self._account
            settings = {"instance": account.instance or "auto"}
            if environment_token():
                settings |= {"channel": account.channel, "token": environment_token(), "url": account.url}
            resolver = (lambda url, *_: url) if _is_direct(account.url) else None
            self._service = QiskitRuntimeService(**settings, url_resolver=resolver)
        return self._service

    def device(self, name: str, qubit_count: int) -> Any:
        """The named device, or with no name the least busy that is large enough."""
        if name not in self._devices:
            service = self._connected()
            try:
                device = service.backend(name) if name else service.least_busy(min_num_qubits=qubit_count)
            except QiskitBackendNotFoundError:
                raise self._why_missing(name, qubit_count) from None
            require_qubits(qubit_count, device.num_qubits, device.name)
            self._devices[device.name] = device
            return device
        return self._devices[name]

    def _why_missing(self, name: str, qubit_count: int) -> SpinyardError:
        """The SDK says "not found" during an outage too."""
        sizes = {device.name: device.num_qubits for device in self._connected().backends()}
        if sizes and name and name not in sizes:
            return unknown("IBM device", name, sizes, "backend")
        if sizes and not name:
            require_qubits(qubit_count, max(sizes.values()), "the account's largest device")
        return IbmError("IBM lists no usable device just now", transient=True)

    def submit(
        self, device: Any, circuit: QuantumCircuit, shots: int, tag: str, own: QaoaOptions, cap: float
    ) -> str:
        """Send one job, which IBM is to end after `cap` QPU seconds. The SDK may post it several times."""
        sampler = Sampler(mode=device)
        sampler.options.environment.job_tags = [tag]
        sampler.options.max_execution_time = math.ceil(cap)
        sampler.options.dynamical_decoupling.enable = own.dynamical_decoupling
        sampler.options.twirling.enable_gates = sampler.options.twirling.enable_measure = own.twirling
        return str(sampler.run([circuit], shots=shots).job_id())

    def find(self, tag: str, known_id: str) -> list[RemoteJob]:
        """The jobs with this tag, oldest first. IBM may be slow to list one whose id is already known."""
        service = self._connected()
        handles = [
            job for job in service.jobs(limit=_MOST_DUPLICATES, job_tags=[tag]) if tag in (job.tags or ())
        ]
        if known_id and known_id not in (job.job_id() for job in handles):
            handles.append(service.job(known_id))
        jobs = [RemoteJob(job.job_id(), job.status(), job.creation_date.timestamp(), job) for job in handles]
        return sorted(jobs, key=lambda job: (job.created_unix_seconds, job.id))

    def cancel(self, job: RemoteJob) -> RemoteJob:
        """The job as it is afterwards, for it may have ended meanwhile."""
        with suppress(RuntimeInvalidStateError):
            job.handle.cancel()
        return replace(job, status=job.handle.status())

    def shots(self, job: RemoteJob, qubit_count: int) -> Shots:
        if (result := job.handle.result()) is None:
            raise IbmError(f"IBM has not stored the results of job {job.id} yet", transient=True)
        bits = result[0].data.meas.to_bool_array(order="little")
        if not bits.size or bits.shape[-1] != qubit_count:
            raise IbmError(f"IBM job {job.id} gave results of shape {bits.shape}, for {qubit_count} qubits")
        return Shots.of(bits.reshape(-1, qubit_count).astype(np.uint8))

    def qpu_seconds(self, job: RemoteJob) -> float:
        """0 also while IBM is still counting."""
        return float(job.handle.usage() or 0)

    def failure(self, job: RemoteJob) -> IbmError:
        if job.status == "CANCELLED":
            return IbmError(f"IBM job {job.id} was cancelled at IBM, and not by this job")
        return IbmError(self._cleaned(f"IBM job {job.id} failed: {job.handle.error_message()}"))

    def explained(self, error: Exception) -> SpinyardError:
        """Our error for one of the SDK's. It keeps no link to the original, which may quote the token."""
        if isinstance(error, SpinyardError):
            return error
        causes = list(_causes(error))
        text = self._cleaned(str(error) if len(causes) == 1 else f"{error} ({causes[-1]})")
        reply: Any = next((reply for reply in map(_reply, causes) if reply is not None), None)
        code = 0 if reply is None else reply.status_code
        # When IAM is down the SDK offers the key itself, and a refusal of that says nothing about the key.
        if code == 401 and reply.request.headers.get("Authorization", "").startswith("apikey"):
            return IbmError("IBM is not available: its login service gave no access token", transient=True)
        # IAM answers 400 to a key that it does not know.
        if code == 401 or (code == 400 and urlparse(reply.url).path.endswith("/identity/token")):
            return IbmError("IBM refused the token; check QISKIT_IBM_TOKEN or the saved account")
        if isinstance(error, RuntimeJobNotFound):
            return IbmError(f"IBM no longer knows the job: {text}")
        unreachable = any(isinstance(cause, OSError | QiskitBackendNotFoundError) for cause in causes)
        if code >= 500 or code in (408, 429) or (unreachable and code < 400):
            return IbmError(f"IBM is not available: {text}", transient=True)
        return IbmError(f"IBM refused the request: {text}")

    def _cleaned(self, text: str) -> str:
        text = _ACCESS_TOKEN.sub("[token]", text.replace(self._account.token.strip(), "[token]"))
        shown = " ".join("".join(letter if letter.isprintable() else " " for letter in text).split())
        return shown if len(shown) <= _SHOWN_CHARACTERS else shown[:_SHOWN_CHARACTERS] + "…"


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


def _causes(error: BaseException | None) -> Iterator[BaseException]:
    """`raise … from None` hides the HTTP error, but keeps it as the context."""
    while error is not None:
        yield error
        error = error.__cause__ or error.__context__


def _reply(error: BaseException) -> Any:
    """The HTTP reply, as requests or IBM's cloud SDK attaches it."""
    return getattr(error, "response", getattr(error, "http_response", None))
