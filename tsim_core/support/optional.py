"""Optional dependencies, loaded on first use."""

import importlib
from types import ModuleType


def require(module: str, extra: str) -> ModuleType:
    """Import `module`, or say which extra installs it."""
    try:
        return importlib.import_module(module)
    except ModuleNotFoundError as error:
        raise ImportError(
            f"This needs the package '{module.split('.')[0]}', which comes with Tsim's "
            f"'{extra}' extra. In Tsim's source folder, run: pip install \".[{extra}]\""
        ) from error
