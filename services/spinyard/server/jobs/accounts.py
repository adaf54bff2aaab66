"""Tokens, and each user's limits and usage."""

import hashlib
import re
import secrets
from collections.abc import Sequence
from typing import Any

from spinyard.errors import (
    BusyError,
    InputError,
    LimitError,
    UnauthenticatedError,
    quoted,
    require_known_version,
)
from spinyard.messages.keywords import check_fields
from spinyard.server.jobs.connection import Connection
from spinyard.server.jobs.records import FORMAT_VERSION, ID_LENGTH, is_id, read_counts
from spinyard.v1.account_pb2 import ROLE_ADMIN, ROLE_USER, Limits, Role, Token, Usage

# Whom every caller is taken for when authentication is off.
LOCAL_USER = "local"
MAX_TEXT_CHARACTERS = 200

_USER = re.compile(r"[A-Za-z0-9][A-Za-z0-9._@-]{0,63}")
# Keeps sums of microseconds exact in Lua's doubles.
_MAX_QPU_SECONDS = 1e9


def check_user(user: str, place: str) -> str:
    if not _USER.fullmatch(user):
        rule = "1 to 64 letters, digits and . _ @ -, starting with a letter or digit"
        raise InputError(f"a user's name is {rule}; got {quoted(user)}", place)
    return user


def check_text(text: str, place: str, most: int = MAX_TEXT_CHARACTERS) -> str:
    if len(text) > most:
        raise LimitError(f"it has {len(text):,} characters, and the limit is {most}", place)
    return text


def microseconds(seconds: float) -> int:
    return round(min(max(seconds, 0), _MAX_QPU_SECONDS) * 1e6)


def _hashed(secret: str) -> dict[str, str]:
    """A secret is 256 random bits, so a plain hash protects it."""
    hashed = hashlib.sha256(secret.encode(errors="replace")).hexdigest()
    return {"id": hashed[:ID_LENGTH], "hash": hashed}


def _read_token(fields: Sequence[Any]) -> Token:
    token_id, version, user, role, note, created = fields
    require_known_version("token record", int(version), FORMAT_VERSION)
    token = Token(
        id=token_id.decode(), user=user.decode(), role=Role.ValueType(int(role)), note=note.decode()
    )
    token.create_time.FromMilliseconds(int(created))
    return token


class Accounts:
    def __init__(self, connection: Connection) -> None:
        self._run = connection.run

    def issue_token(self, user: str, role: Role.ValueType, note: str = "") -> tuple[Token, str]:
        """The token and its secret, of which only a hash is stored."""
        if role not in Role.values():
            raise InputError(f"unknown role {role}", "role")
        secret = f"spy_{secrets.token_urlsafe(32)}"
        given = {"user": check_user(user, "user"), "note": check_text(note, "note"), **_hashed(secret)}
        return _read_token(self._run("issue_token", role=role or ROLE_USER, **given)), secret

    def tokens(self) -> list[Token]:
        return sorted(
            map(_read_token, self._run("tokens")), key=lambda token: token.create_time.ToMilliseconds()
        )

    def revoke_token(self, token_id: str) -> bool:
        """Whether there was such a token."""
        return is_id(token_id) and bool(self._run("revoke_token", id=token_id))

    def admit(self, secret: str | None, default_rate: float, cost: int) -> tuple[str, Role.ValueType]:
        """Whom a secret stands for, once `cost` requests are taken from their allowance.

        None is the local user.
        """
        who: dict[str, Any] = {"user": LOCAL_USER, "role": ROLE_ADMIN} if secret is None else _hashed(secret)
        reply = self._run("admit", default_rate=default_rate, cost=cost, **who)
        if reply is None:
            raise UnauthenticatedError("the token is unknown or revoked")
        user, role, wait_ms = reply
        if wait_ms:
            raise BusyError("you are past your limit on requests per second; slow down", wait_ms / 1000)
        return user.decode(), Role.ValueType(int(role))

    def set_limits(self, user: str, limits: Limits, reset: bool) -> None:
        check_fields(limits, "limits.")
        if limits.HasField("requests_per_second") and limits.requests_per_second <= 0:
            raise InputError("it must be positive", "limits.requests_per_second")
        if limits.qpu_budget_seconds < 0:
            raise InputError("it must not be negative", "limits.qpu_budget_seconds")
        given = {field.name: value for field, value in limits.ListFields()}
        if "qpu_budget_seconds" in given:
            given["qpu_budget"] = microseconds(given.pop("qpu_budget_seconds"))
        self._run("set_limits", user=check_user(user, "user"), reset=reset, **given)

    def usage(self, user: str | None, defaults: Limits) -> list[Usage]:
        """One user's, or with None everyone's."""
        usages = []
        for name, counts, (queued, rate, budget), used, reserved in sorted(self._run("usage", user=user)):
            usage = Usage(user=name.decode(), jobs=read_counts(counts), limits=defaults)
            usage.qpu_used_seconds, usage.qpu_reserved_seconds = used / 1e6, reserved / 1e6
            own = Limits(
                max_queued_jobs=queued and int(queued),
                requests_per_second=rate and float(rate),
                qpu_budget_seconds=budget and int(budget) / 1e6,
            )
            usage.limits.MergeFrom(own)
            usages.append(usage)
        return usages
