"""What the two gRPC servers have in common."""

from concurrent.futures import ThreadPoolExecutor
from typing import Any

import grpc

from spinyard.errors import InputError
from spinyard.server.settings import Settings

# Names the user for whom the gateway calls, so that the formulator can share its processes out.
USER_METADATA = "spinyard-user"


def size_options(settings: Settings) -> list[tuple[str, Any]]:
    # Our own checks come first, since they can name the field and the setting.
    return [("grpc.max_receive_message_length", settings.max_message_bytes + (1 << 20))]


def new_server(settings: Settings, threads: int) -> grpc.Server:
    options = [
        *size_options(settings),
        # Otherwise a second server on the port would silently take half the calls.
        ("grpc.so_reuseport", 0),
        # Pings find callers that vanished in mid-stream.
        ("grpc.keepalive_time_ms", 60_000),
        ("grpc.keepalive_permit_without_calls", 1),
        ("grpc.http2.min_ping_interval_without_data_ms", 5_000),
    ]
    executor = ThreadPoolExecutor(threads, thread_name_prefix="rpc")
    return grpc.server(executor, options=options)


def listen(
    server: grpc.Server, address: str, setting: str, credentials: grpc.ServerCredentials | None = None
) -> None:
    try:
        if credentials:
            server.add_secure_port(address, credentials)
        else:
            server.add_insecure_port(address)
    except RuntimeError:
        raise InputError(f"cannot listen on {address}; is it in use?", setting) from None


def bearer_token(authorization: object) -> str:
    """The token in the value of an Authorization header, or ""."""
    scheme, _, token = str(authorization or "").strip().partition(" ")
    return token.strip() if scheme.lower() == "bearer" else ""
