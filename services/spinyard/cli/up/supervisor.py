"""Starts the platform's processes, restarts those that die, and stops them in order."""

import os
import shlex
import signal
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from spinyard.cli.terminal import EXIT_BAD_INPUT, note, say
from spinyard.cli.up.children import Child
from spinyard.cli.up.data_folder import DataFolder
from spinyard.cli.up.listening import check_ports, free_ports, local_host
from spinyard.cli.up.readiness import Readiness
from spinyard.cli.up.valkey import valkey_command, valkey_url
from spinyard.errors import InputError, SpinyardError
from spinyard.server import SERVICES
from spinyard.server.settings import Settings, is_loopback, load_settings

_POLL_SECONDS = 0.1
_SECONDS_BETWEEN_NOTES = 20.0
# Beyond the time that a worker may take to hand its jobs back.
_EXTRA_STOP_SECONDS = 10.0


def run_platform(data_dir: Path | None, flags: Mapping[str, Any]) -> None:
    """Run until a signal says to stop. `flags` are settings that override the environment's."""
    any_port = [name for name in ("port", "http_port") if flags.get(name) == 0]
    flags = {**flags, **dict(zip(any_port, free_ports(len(any_port)), strict=True))}
    settings = load_settings(**flags)
    if not (is_loopback(settings.host) or settings.auth or settings.allow_unauthenticated):
        remedy = "add --auth, or accept that with --allow-unauthenticated"
        raise InputError(f"anyone who can reach {settings.host} could use the service; {remedy}", "--host")
    folder, signals = DataFolder(data_dir), _StopSignals()
    with folder.held() as sockets:
        check_ports(settings)
        embedded = not os.environ.get("SPINYARD_REDIS_URL")
        own = {"formulator_address": f"unix:{sockets}/formulator.sock"}
        own |= {"redis_url": valkey_url(sockets), "redis_password": ""} if embedded else {}
        readiness = Readiness(load_settings(**flags, **own))
        if not embedded:
            readiness.require_redis()
        services = [_service(name, folder, {**flags, **own}) for name in SERVICES]
        store = [_valkey(folder, sockets)] if embedded else []
        try:
            if _start([*store, *services], lambda: readiness.missing(services), signals):
                _announce(settings, folder, embedded)
                while not signals.count:
                    _tend([*store, *services], starting=False)
        finally:
            # Workers hand their jobs back to the store, so it stops last.
            _stop(services, settings.shutdown_seconds + _EXTRA_STOP_SECONDS, lambda: signals.count > 1)
            _stop(store, _EXTRA_STOP_SECONDS, lambda: False)


class _StopSignals:
    """Counts the signals that ask to stop. A second one means at once."""

    def __init__(self) -> None:
        self.count = 0
        signal.signal(signal.SIGINT, self._count)
        signal.signal(signal.SIGTERM, self._count)
        if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # As under nohup.
            signal.signal(signal.SIGHUP, self._count)

    def _count(self, *_: object) -> None:
        self.count += 1


def _service(name: str, folder: DataFolder, settings: Mapping[str, object]) -> Child:
    # Several services would fight over one probe port, and only the gateway may face the network.
    chosen = {**settings, "probe_port": ""} | ({} if name == "gateway" else {"host": "127.0.0.1"})
    variables = {f"SPINYARD_{key.upper()}": str(value) for key, value in chosen.items()}
    command = [sys.executable, "-P", "-m", "spinyard", "serve", name]
    return Child(name, command, {**os.environ, **variables, **folder.marker}, folder.logs / f"{name}.log")


def _valkey(folder: DataFolder, sockets: Path) -> Child:
    log = folder.logs / "valkey.log"
    return Child("valkey", valkey_command(sockets), {**os.environ, **folder.marker}, log, folder.valkey)


def _start(children: Sequence[Child], missing: Callable[[], str], signals: _StopSignals) -> bool:
    """Whether they became ready before a signal came."""
    noted_at = time.monotonic()
    while not signals.count:
        _tend(children, starting=True)
        if not (reason := missing()):
            return True
        if time.monotonic() - noted_at > _SECONDS_BETWEEN_NOTES:
            noted_at = time.monotonic()
            _tell(f"still starting: {reason}")
    return False


def _tend(children: Sequence[Child], starting: bool) -> None:
    for child in children:
        if (status := child.collect_exit()) is not None:
            if starting and status > 0:
                for line in child.last_words():
                    _tell(f"{child.name}: {line}")
                kind = InputError if status == EXIT_BAD_INPUT else SpinyardError
                raise kind(f"the {child.name} could not start; its log is {child.log}")
            how = f"was killed by signal {-status}" if status < 0 else f"exited with status {status}"
            _tell(f"the {child.name} {how}, and is restarted; its log is {child.log}")
        child.start_if_due()
        child.trim_log()
    time.sleep(_POLL_SECONDS)


def _announce(settings: Settings, folder: DataFolder, embedded: bool) -> None:
    host = local_host(settings)
    host = f"[{host}]" if ":" in host else host
    page = f"{'https' if settings.tls_cert_file else 'http'}://{host}:{settings.http_port}"
    say(f"ready on {host}:{settings.port}; the web page is {page}")
    _tell(f"{'Jobs and logs' if embedded else 'Logs'} are in {folder.path}. Ctrl-C stops it.")
    if settings.auth:
        place = f" --data-dir {shlex.quote(str(folder.path))}" * embedded
        _tell(f"Calls need a token: spinyard token issue NAME --admin{place}")


def _stop(children: Sequence[Child], seconds: float, impatient: Callable[[], bool]) -> None:
    for child in children:
        child.ask_to_stop()
    began, told = time.monotonic(), False
    while any(child.running for child in children) and time.monotonic() - began < seconds and not impatient():
        if not told and time.monotonic() - began > 2:
            told = True
            _tell("Stopping. Another Ctrl-C does so at once; jobs then go on from their last checkpoints.")
        time.sleep(_POLL_SECONDS / 5)
    for child in children:
        child.kill()


def _tell(line: str) -> None:
    with suppress(OSError):  # The platform outlives whatever was reading.
        note(line)
