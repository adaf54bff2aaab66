"""Where the token commands act: through a gateway, or straight on the store."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from spinyard.cli.options import Connection
from spinyard.cli.up.data_folder import DataFolder
from spinyard.cli.up.valkey import valkey_socket, valkey_url
from spinyard.client.session import Session
from spinyard.errors import InputError
from spinyard.server.jobs.accounts import Accounts
from spinyard.server.jobs.connection import connect
from spinyard.server.settings import load_settings
from spinyard.v1 import gateway_pb2 as gateway
from spinyard.v1.account_pb2 import Role, Token


class GatewayTokens:
    """The token methods of `Accounts`, as calls to a gateway."""

    def __init__(self, session: Session) -> None:
        self._session = session

    def issue_token(self, user: str, role: Role.ValueType, note: str) -> tuple[Token, str]:
        request = gateway.CreateTokenRequest(user=user, role=role, note=note)
        response = self._session.call(self._session.stub.CreateToken, request, repeatable=False)
        return response.token, response.secret

    def tokens(self) -> list[Token]:
        return list(self._session.call(self._session.stub.ListTokens, gateway.ListTokensRequest()).tokens)

    def revoke_token(self, token_id: str) -> bool:
        self._session.remove(self._session.stub.RevokeToken, gateway.RevokeTokenRequest(token_id=token_id))
        return True


@contextmanager
def token_store(connection: Connection, data_dir: Path | None) -> Iterator[GatewayTokens | Accounts]:
    if data_dir is None and (connection.server or connection.token or os.environ.get("SPINYARD_TOKEN")):
        with connection.open() as session:
            yield GatewayTokens(session)
        return
    folder = DataFolder(data_dir)
    embedded = [sockets for sockets in folder.socket_folders() if valkey_socket(sockets).exists()]
    if os.environ.get("SPINYARD_REDIS_URL") and not (data_dir and embedded):
        yield Accounts(connect(load_settings()))
    elif embedded:
        yield Accounts(connect(load_settings(redis_url=valkey_url(embedded[0]), redis_password="")))
    else:
        remedy = "start it, or give --data-dir, --server or SPINYARD_REDIS_URL"
        raise InputError(f"no `spinyard up` is running on this folder; {remedy}", str(folder.path))
