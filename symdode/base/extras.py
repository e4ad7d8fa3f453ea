"""Optional dependencies."""

import importlib
from types import ModuleType

from symdode.base.errors import SymdodeError


def install_line(extra: str) -> str:
    return f'pip install "symdode[{extra}]" (in a clone: pip install ".[{extra}]")'


def optional(module: str, extra: str, purpose: str) -> ModuleType:
    """The module, or an error that says how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError:
        package = module.partition(".")[0]
        raise SymdodeError(
            f"{purpose} needs {package}. Install it with: {install_line(extra)}"
        ) from None
