"""The files that keep compiled kernels between runs.

numba's own cache does not suit a library: it misses changes to a kernel's callees and to the compiler's
settings, trusts damaged files, and refuses a folder that it can read but not write. Here each kernel has one
file, named after all that it depends on, checked by a digest and put in place by a rename. So any number of
processes and versions can share a folder.
"""

import contextlib
import hashlib
import os
import pickle
import re
import uuid
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numba

from nucore.kernels import linking, self_testing
from nucore.kernels.notices import warn_of_fallback
from nucore.kernels.stamp import kernel_stamp

_BESIDE_SOURCE = Path(__file__).resolve().parents[1] / "__pycache__" / "kernels"
_DIGEST_BYTES = hashlib.sha256().digest_size


def cache_folders() -> list[Path]:
    """Return the folders that kernels are read from. They are written to the last."""
    chosen = os.environ.get("NUMBA_CACHE_DIR")
    folders = [Path(chosen, "nucore").absolute() if chosen else _BESIDE_SOURCE]
    if not is_writable(folders[0]):
        with contextlib.suppress(RuntimeError):  # a user without a home
            folders.append(Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "nucore"))
    return folders


def is_writable(folder: Path) -> bool:
    """Tell whether files can be made in a folder, which need not exist yet."""
    nearest = next(each for each in (folder, *folder.parents) if os.access(each, os.F_OK))
    return os.access(nearest, os.W_OK) and nearest.is_dir()


@contextlib.contextmanager
def _warning_if_numba_changed() -> Iterator[None]:
    try:
        yield
    except (AttributeError, TypeError):
        warn_of_fallback()
        raise


class KernelCache:
    """The cache of one kernel, with the methods that numba's dispatcher calls."""

    cache_path = None

    def __init__(self, dispatcher: Any) -> None:
        self._dispatcher = dispatcher

    def load_overload(self, signature: Any, *_: object) -> Any:
        """Return the compiled kernel, or None. Any failure is a miss, and the kernel is compiled again."""
        for folder in cache_folders():
            with contextlib.suppress(Exception):
                data = (folder / self._file_name(signature)).read_bytes()
                if hashlib.sha256(data[_DIGEST_BYTES:]).digest() == data[:_DIGEST_BYTES]:
                    with _warning_if_numba_changed():
                        values = pickle.loads(data[_DIGEST_BYTES:])
                        return linking.from_values(self._dispatcher.targetctx, values)
        return None

    def save_overload(self, signature: Any, compiled: Any, *_: object) -> None:
        self_testing.after_self_test(lambda: self._write(signature, compiled))

    def file_to_write(self, signature: Any) -> Path | None:
        """Return where the kernel will be saved, or None if some folder has it already."""
        paths = [folder / self._file_name(signature) for folder in cache_folders()]
        return None if any(os.access(path, os.R_OK) for path in paths) else paths[-1]

    def flush(self) -> None:
        """A file never goes stale, since its name changes with the kernel."""

    def _write(self, signature: Any, compiled: Any) -> None:
        with contextlib.suppress(Exception):  # without its file, the kernel still runs from memory
            if compiled.library.has_dynamic_globals:  # it holds addresses of this process
                return
            with _warning_if_numba_changed():
                data = pickle.dumps(linking.to_values(compiled))
            path = cache_folders()[-1] / self._file_name(signature)
            path.parent.mkdir(parents=True, exist_ok=True)
            partial = path.with_suffix(f".{uuid.uuid4().hex}.tmp")
            try:
                partial.write_bytes(hashlib.sha256(data).digest() + data)
                partial.replace(path)
            finally:
                partial.unlink(missing_ok=True)

    def _file_name(self, signature: Any) -> Path:
        function, level = self._dispatcher.py_func, numba.config.OPT
        processor = self._dispatcher.targetctx.codegen().magic_tuple()
        stamp = kernel_stamp(self._dispatcher, getattr(signature, "args", signature), processor)
        name = f"{function.__name__}-{processor[1]}-O{'max' if level.is_opt_max else int(level)}-{stamp}.nbc"
        return Path(function.__module__, re.sub(r"[^\w.-]", "_", name))
