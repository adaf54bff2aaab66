"""The parameters in a request's query."""

from werkzeug.wrappers import Request

PAGE_SIZE = 25


def prefixed(request: Request, prefix: str) -> dict[str, str]:
    """A map that is spelt as PREFIX.KEY=VALUE."""
    start = f"{prefix}."
    return {key.removeprefix(start): value for key, value in request.args.items() if key.startswith(start)}
