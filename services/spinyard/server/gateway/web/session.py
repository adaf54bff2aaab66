"""The routes that tell the page who its user is, and what they can ask for."""

from functools import cache
from typing import Any

from spinyard.formats.reading import FORMATS
from spinyard.messages.enums import enum_words
from spinyard.server.gateway.web.uploads import max_upload_bytes
from spinyard.server.gateway.web.visit import Visit
from spinyard.solvers.option_help import option_help
from spinyard.solvers.registry import SOLVERS
from spinyard.v1 import gateway_pb2 as messages
from spinyard.v1.account_pb2 import ROLE_ADMIN
from spinyard.v1.solver_pb2 import SolverOptions


def whoami(visit: Visit) -> dict[str, object]:
    usage = visit.call(messages.GetUsageRequest())
    return {"user": usage.caller, "admin": usage.role == ROLE_ADMIN, "auth": visit.settings.auth}


def solvers(visit: Visit) -> dict[str, object]:
    offer = visit.call(messages.ListSolversRequest())
    return {
        "solvers": [
            {
                "name": solver.name,
                "description": solver.description,
                "worker": solver.worker,
                "live_workers": offer.live_workers.get(solver.worker, 0),
                "options": _options(solver.name),
            }
            for solver in offer.solvers
        ],
        "formats": FORMATS,
        "max_upload_bytes": max_upload_bytes(visit.settings),
    }


@cache
def _options(solver: str) -> list[dict[str, object]]:
    """What the form needs for each option, so that a new field in the protos appears there by itself."""
    spec, common = SOLVERS[solver], SolverOptions()
    groups: dict[str, Any] = {"common": common, "formulation": common.formulation}
    if spec.options_field:
        groups["solver"] = getattr(common, spec.options_field)
    fields = {
        field.name.removesuffix("_seconds").replace("_", "-"): (group, field)
        for group, message in groups.items()
        for field in message.DESCRIPTOR.fields
    }
    return [
        {"name": name, "help": text, "group": fields[name][0], "choices": _choices(fields[name][1])}
        for name, text in option_help(spec).items()
    ]


def _choices(field: Any) -> list[str]:
    if field.enum_type is not None:
        return list(enum_words(field.enum_type))
    return ["yes", "no"] if field.type == field.TYPE_BOOL else []
