"""Spinyard: state a combinatorial problem in your own variables; solve it by annealing or QAOA.

The names that `__init__.pyi` lists are public; every other module is internal.
"""

import importlib
from typing import Any

import lazy_loader

# Each is imported at its first use, so that `import spinyard` loads neither NumPy nor gRPC.
_export, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return importlib.import_module("importlib.metadata").version(__name__)
    return _export(name)
