"""The services' settings, each read from the environment variable SPINYARD_<NAME>."""

import ipaddress
from typing import Any, Literal

from pydantic import Field, FilePath, ValidationError, field_validator
from pydantic_settings import BaseSettings, SettingsConfigDict

from spinyard.errors import InputError, LimitError

MIB = 1 << 20


class Settings(BaseSettings):
    """One class serves all four processes; each reads what it needs. docs/service.md describes them."""

    model_config = SettingsConfigDict(
        env_prefix="SPINYARD_", env_ignore_empty=True, frozen=True, allow_inf_nan=False
    )

    redis_url: str = Field("redis://127.0.0.1:6379/0", repr=False)
    redis_password: str = Field("", repr=False)
    redis_timeout_seconds: float = Field(3, gt=0)
    log_level: Literal["debug", "info", "warning", "error"] = "info"
    host: str = "127.0.0.1"
    allow_unauthenticated: bool = False
    max_message_bytes: int = Field(256 * MIB, ge=MIB, lt=2048 * MIB)
    lease_seconds: float = Field(15, ge=0.5)
    shutdown_seconds: float = Field(20, ge=0)
    probe_port: int | None = Field(None, ge=1, le=65535)

    port: int = Field(50051, ge=1, le=65535)
    http_port: int = Field(8080, ge=1, le=65535)
    auth: bool = False
    tls_cert_file: FilePath | None = None
    tls_key_file: FilePath | None = None
    formulator_address: str = "127.0.0.1:50052"
    check_seconds: float = Field(10, gt=0)
    max_attempts: int = Field(5, ge=1)
    retention_days: float = Field(30, gt=0)
    max_queued_jobs: int = Field(100_000, ge=0, lt=2**32)
    requests_per_second: float = Field(2000, gt=0)
    qpu_budget_seconds: float | None = Field(None, ge=0)

    formulator_port: int = Field(50052, ge=1, le=65535)
    formulator_token: str = Field("", repr=False, pattern=r"^[!-~]*$")
    formulator_processes: int = Field(8, ge=2)
    formulate_seconds: float = Field(300, gt=0)
    formulate_memory_bytes: int = Field(4096 * MIB, ge=MIB)

    worker_slots: int = Field(2, ge=1, le=256)
    cancel_seconds: float = Field(60, ge=0)

    @field_validator("redis_url")
    @classmethod
    def _known_scheme(cls, url: str) -> str:
        if not url.startswith(("redis://", "rediss://", "unix://")):
            raise ValueError("it must start with redis://, rediss:// or unix://")
        return url

    @field_validator("log_level", mode="before")
    @classmethod
    def _any_case(cls, level: str) -> str:
        return level.lower()

    def address(self, port: int) -> str:
        return f"[{self.host}]:{port}" if ":" in self.host else f"{self.host}:{port}"

    def require_size(self, what: str, size: int, place: str = "") -> None:
        if size > self.max_message_bytes:
            raise LimitError(
                f"{what} takes {size:,} bytes, and the limit is {self.max_message_bytes:,}", place
            )

    def require_protection(self, protected: bool, remedy: str) -> None:
        """Refuse to listen beyond loopback with no authentication, unless told to."""
        if not (protected or self.allow_unauthenticated or is_loopback(self.host)):
            raise InputError(
                f"anyone who can reach {self.host} could use this service; "
                f"set {remedy}, or accept that with SPINYARD_ALLOW_UNAUTHENTICATED=true",
                "SPINYARD_HOST",
            )


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def load_settings(**overrides: Any) -> Settings:
    """The environment's settings under `overrides`. An error names the variable, never its value."""
    try:
        settings = Settings(**overrides)
    except ValidationError as error:
        fault = error.errors()[0]
        cause = fault["msg"].removeprefix("Value error, ")
        raise InputError(cause[0].lower() + cause[1:], f"SPINYARD_{str(fault['loc'][0]).upper()}") from None
    if (settings.tls_cert_file is None) != (settings.tls_key_file is None):
        raise InputError("set both or neither", "SPINYARD_TLS_CERT_FILE and SPINYARD_TLS_KEY_FILE")
    return settings
