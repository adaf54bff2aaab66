"""The calls about tokens, usage and limits."""

from spinyard.errors import NotFoundError, quoted
from spinyard.server.gateway.access import Caller
from spinyard.server.jobs.accounts import Accounts
from spinyard.server.serving.logs import log
from spinyard.server.settings import Settings
from spinyard.v1 import gateway_pb2 as messages
from spinyard.v1.account_pb2 import Limits, Token, Usage


class Users:
    def __init__(self, accounts: Accounts, settings: Settings) -> None:
        self._accounts = accounts
        self._defaults = Limits(
            max_queued_jobs=settings.max_queued_jobs,
            requests_per_second=settings.requests_per_second,
            qpu_budget_seconds=settings.qpu_budget_seconds,
        )

    def usages(self, user: str | None) -> list[Usage]:
        return self._accounts.usage(user, self._defaults)

    def _tokens(self, caller: Caller) -> list[Token]:
        return [token for token in self._accounts.tokens() if caller.reach in (None, token.user)]

    def create_token(
        self, caller: Caller, request: messages.CreateTokenRequest
    ) -> messages.CreateTokenResponse:
        caller.require_admin("issue tokens")
        token, secret = self._accounts.issue_token(request.user, request.role, request.note)
        log("token_issued", token_id=token.id, holder=token.user, user=caller.user)
        return messages.CreateTokenResponse(token=token, secret=secret)

    def list_tokens(self, caller: Caller, request: messages.ListTokensRequest) -> messages.ListTokensResponse:
        return messages.ListTokensResponse(tokens=self._tokens(caller))

    def revoke_token(
        self, caller: Caller, request: messages.RevokeTokenRequest
    ) -> messages.RevokeTokenResponse:
        if all(token.id != request.token_id for token in self._tokens(caller)):
            raise NotFoundError(f"there is no token {quoted(request.token_id)}", "token_id")
        self._accounts.revoke_token(request.token_id)
        log("token_revoked", token_id=request.token_id, user=caller.user)
        return messages.RevokeTokenResponse()

    def get_usage(self, caller: Caller, request: messages.GetUsageRequest) -> messages.GetUsageResponse:
        usages = self.usages(caller.asking_about(request.user, "user")) or self.usages(caller.user)
        return messages.GetUsageResponse(usages=usages, caller=caller.user, role=caller.role)

    def set_limits(self, caller: Caller, request: messages.SetLimitsRequest) -> messages.SetLimitsResponse:
        caller.require_admin("set limits")
        self._accounts.set_limits(request.user, request.limits, request.reset)
        log("limits_set", holder=request.user, user=caller.user)
        return messages.SetLimitsResponse(usage=self.usages(request.user)[0])
