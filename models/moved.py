"""Keeps a module that has moved importable under its released name."""

import importlib
import sys
from collections.abc import Mapping
from importlib.machinery import ModuleSpec
from types import ModuleType


class _OldNames:
    """A finder and loader that hands over the module at its new home."""

    def __init__(self, homes: Mapping[str, str]) -> None:
        self._homes = homes

    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        return ModuleSpec(name, self) if self._home_of(name) else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = importlib.import_module(self._home_of(module.__name__))

    def _home_of(self, name: str) -> str:
        package, dot, last = name.rpartition(".")
        if package in self._homes:
            return self._homes[package] + dot + last
        return self._homes.get(name, "")


def keep_importable(homes: Mapping[str, str]) -> None:
    """`homes` maps each old name to the new one."""
    sys.meta_path.insert(0, _OldNames(homes))  # type: ignore[arg-type]
