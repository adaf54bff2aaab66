"""Where the IBM account comes from. The SDK's own conventions are followed, without importing it."""

import os
from pathlib import Path

from spinyard.errors import SolverError

NO_ACCOUNT = (
    "no IBM account is configured: set QISKIT_IBM_TOKEN (and QISKIT_IBM_INSTANCE, for a paid instance) "
    "where the job runs, or try the backend aer:DEVICE"
)


def environment_token() -> str:
    # A token read from a secret file often ends in a newline.
    return os.environ.get("QISKIT_IBM_TOKEN", "").strip()


def require_account() -> None:
    """Fail at once if there can be no account, neither in the environment nor saved by the SDK."""
    if not environment_token() and not os.path.isfile(Path("~/.qiskit/qiskit-ibm.json").expanduser()):
        raise SolverError(NO_ACCOUNT)
