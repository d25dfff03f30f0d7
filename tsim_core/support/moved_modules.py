"""Former names of modules, which stored pickles and older programs still use."""

import importlib
import sys
from collections.abc import Mapping
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType


def keep_former_names(homes: Mapping[str, str]) -> None:
    """Let each former name be imported, with the contents of its present home."""
    sys.meta_path.append(_FormerNames(homes))


class _FormerNames(MetaPathFinder, Loader):
    def __init__(self, homes: Mapping[str, str]) -> None:
        self._homes = homes

    def find_spec(self, name: str, path: object, target: object = None) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in self._homes else None

    def exec_module(self, module: ModuleType) -> None:
        home = importlib.import_module(self._homes[module.__name__])
        vars(module)["__getattr__"] = lambda name: getattr(home, name)
