"""Loading a package's public names on first use, so that commands and the service start fast."""

import importlib
import sys
from collections.abc import Callable, Mapping


def loader(package: str, names_by_module: Mapping[str, str]) -> Callable[[str], object]:
    """Return a package's `__getattr__`. Each of its modules is given with its names, between spaces.

    The package also imports these names under TYPE_CHECKING, where mypy and the import linter see them.
    """
    modules = {name: module for module, names in names_by_module.items() for name in names.split()}

    def load(name: str) -> object:
        if name not in modules:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        value = getattr(importlib.import_module(f"{package}.{modules[name]}"), name)
        setattr(sys.modules[package], name, value)
        return value

    return load
