"""The link to Redis, and the script that holds every atomic step."""

import hashlib
import secrets
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from importlib.resources import files
from typing import Any, TypeAlias

import redis
from redis.backoff import NoBackoff
from redis.retry import Retry

from spinyard.errors import BusyError, InputError, UnavailableError
from spinyard.server.jobs.durability import REDIS_CONFIG
from spinyard.server.settings import Settings

PREFIX = "spinyard:"
FULL_MESSAGE = "the job store is full; delete finished jobs, or try again later"

# None and False leave an argument out.
Arguments: TypeAlias = Mapping[str, str | bytes | float | None]

_SCRIPT_FILES = ("records", "accounts", "queues", "work", "requests", "main")
# Larger values travel in parts of this size, so that none keeps Redis from other clients for long.
PART_BYTES = 1 << 20
_UPLOAD_SECONDS = 600
_MAX_CONNECTIONS = 128
_TRANSIENT_REPLIES = ("BUSY", "MISCONF", "NOREPLICAS", "MASTERDOWN", "READONLY")


def script_source() -> str:
    """Accepted jobs must be able to finish in a full Redis, so the steps that add jobs check memory."""
    folder = files(__package__) / "lua"
    return "#!lua flags=allow-oom\n" + "".join((folder / f"{name}.lua").read_text() for name in _SCRIPT_FILES)


@contextmanager
def _translated() -> Iterator[None]:
    """Redis's own words stay out of the message, since they can hold its address."""
    try:
        yield
    except redis.OutOfMemoryError:
        raise BusyError(FULL_MESSAGE, 30) from None
    except redis.AuthenticationError:
        raise UnavailableError("the job store (Redis) refused this service's password") from None
    except (redis.ConnectionError, redis.TimeoutError, redis.ReadOnlyError) as error:
        raise UnavailableError("the job store (Redis) cannot be reached; try again") from error
    except redis.ResponseError as error:
        if "NEWER " in str(error):
            raise UnavailableError(
                "the job store was written by a newer release; upgrade Spinyard", 60
            ) from None
        if any(word in str(error) for word in _TRANSIENT_REPLIES):
            raise UnavailableError("the job store (Redis) cannot take writes now; try again") from error
        raise


class Connection:
    """Safe to share between threads. Every method raises `UnavailableError` when Redis cannot serve it."""

    def __init__(self, client: redis.Redis) -> None:
        self.redis: Any = client
        self._source = script_source()
        self._sha = hashlib.sha1(self._source.encode(), usedforsecurity=False).hexdigest()

    def run(self, step: str, /, **arguments: str | bytes | float | None) -> Any:
        command = self._command(step, arguments)
        with _translated():
            try:
                return self.redis.execute_command(*command)
            except redis.exceptions.NoScriptError:
                self.redis.script_load(self._source)
                return self.redis.execute_command(*command)

    def run_each(self, step: str, calls: Sequence[Arguments]) -> list[Any]:
        """Several calls in one exchange. Each is atomic alone."""
        with _translated():
            pipeline = self.redis.pipeline(transaction=False).script_load(self._source)
            for arguments in calls:
                pipeline.execute_command(*self._command(step, arguments))
            return pipeline.execute()[1:]

    def _command(self, step: str, arguments: Arguments) -> list[object]:
        command: list[object] = ["EVALSHA", self._sha, 0, step]
        for name, value in arguments.items():
            if value is not None and value is not False:
                command += name, 1 if value is True else value
        return command

    def blob_arguments(self, name: str, content: bytes | None) -> dict[str, Any]:
        """The arguments that give a step some bytes. Large ones are uploaded first, and expire if unused."""
        if content is None or len(content) <= PART_BYTES:
            return {name: content}
        upload, view = f"upload:{secrets.token_hex(16)}", memoryview(content)
        starts = range(0, len(content), PART_BYTES)
        with _translated():
            for number, start in enumerate(starts, 1):
                part = {"parts": len(starts), number: view[start : start + PART_BYTES]}
                transaction = self.redis.pipeline().hset(PREFIX + upload, mapping=part)
                transaction.expire(PREFIX + upload, _UPLOAD_SECONDS).execute()
            if self.redis.hlen(PREFIX + upload) != len(starts) + 1:
                raise UnavailableError("the job store lost part of an upload; try again")
        return {f"{name}_upload": upload}

    def blob_exists(self, name: str) -> bool:
        with _translated():
            return bool(self.redis.exists(f"{PREFIX}blob:{name}"))

    def read_blob(self, description: Sequence[bytes]) -> bytes:
        name, count, first = description
        with _translated():
            key = f"{PREFIX}blob:{name.decode()}"
            parts = [first, *(self.redis.hget(key, number) for number in range(2, int(count or 0) + 1))]
        if None in parts:
            raise UnavailableError("the job changed while it was being read; try again", 0.1)
        return b"".join(parts)

    def unsafe_settings(self) -> dict[str, str]:
        """The settings under which Redis could lose a job. Empty too if it does not say."""
        with _translated():
            try:
                actual = self.redis.config_get(*REDIS_CONFIG)
            except redis.ResponseError:
                return {}
        return {name: value for name, value in actual.items() if value != REDIS_CONFIG[name]}


def connect(settings: Settings) -> Connection:
    """Connects on first use."""
    try:
        pool = redis.BlockingConnectionPool.from_url(
            settings.redis_url,
            password=settings.redis_password or None,
            protocol=2,
            socket_timeout=settings.redis_timeout_seconds,
            socket_connect_timeout=settings.redis_timeout_seconds,
            # Thousands of watches can wake at once, and must not use up the process's file descriptors.
            max_connections=_MAX_CONNECTIONS,
            timeout=settings.redis_timeout_seconds,
            # One quick repeat covers a connection that went stale. Callers who can wait longer do so
            # themselves.
            retry=Retry(NoBackoff(), 1, supported_errors=(redis.ConnectionError,)),
        )
    except ValueError:
        raise InputError("this is not a valid Redis URL", "SPINYARD_REDIS_URL") from None
    return Connection(redis.Redis.from_pool(pool))
