import os
import subprocess
import sys
from pathlib import Path

import numba
import pytest

from nucore.kernels import cache, jit, notices

SOURCE = '''
STEP = {step}
real = object()  # named like an attribute that a kernel reads

@jit.inner_kernel
def callee(x):
    """{docstring}"""
    return x.real + STEP

@jit.inline
def between(x):
    return callee(x)

@jit.lean_kernel
def caller(x):
    return 2 * between(x)
'''


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    return tmp_path


def is_loaded(step=1, docstring="Adds."):
    """Define the kernels afresh, as a new process would, and tell whether the cache had them."""
    scope = {"jit": jit, "__name__": __name__}
    exec(SOURCE.format(step=step, docstring=docstring), scope)
    assert scope["caller"](10) == 2 * (10 + step)
    return bool(scope["caller"].stats.cache_hits)


def test_a_kernel_is_compiled_again_only_when_its_code_changes(folder):
    assert not is_loaded()
    assert list(folder.rglob("callee-*.nbc"))
    assert is_loaded(docstring="Adds a step.")
    assert not is_loaded(step=2)


@pytest.mark.parametrize(
    "damage",
    [
        lambda data: b"",
        lambda data: data[:-9],
        lambda data: data[:900] + bytes(64) + data[964:],
        bytes.swapcase,
    ],
)
@pytest.mark.slow
def test_a_damaged_file_is_a_miss_and_is_replaced(folder, damage):
    is_loaded()
    for path in folder.rglob("*.nbc"):
        path.write_bytes(damage(path.read_bytes()))
    assert not is_loaded()
    assert is_loaded()


def test_settings_and_processor_are_in_the_names(folder, monkeypatch):
    is_loaded()
    processor = numba.njit(lambda: 0).targetctx.codegen().magic_tuple()[1]
    assert all(f"-{processor}-O" in path.name for path in folder.rglob("*.nbc"))
    monkeypatch.setattr(numba.config, "LOOP_VECTORIZE", not numba.config.LOOP_VECTORIZE)
    assert not is_loaded()


def test_a_folder_that_cannot_be_written_is_still_read(tmp_path, monkeypatch):
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "home"))
    monkeypatch.setattr(cache, "_BESIDE_SOURCE", tmp_path / "package")
    assert not is_loaded()
    monkeypatch.setattr(cache, "is_writable", lambda folder: folder != tmp_path / "package")
    assert is_loaded()
    assert not (tmp_path / "home").exists()
    assert not is_loaded(step=3)
    assert list((tmp_path / "home").rglob("caller-*.nbc"))


def test_a_kernel_runs_with_nowhere_to_write(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    for name in ("NUMBA_CACHE_DIR", "XDG_CACHE_HOME"):
        monkeypatch.setenv(name, str(tmp_path / "file"))
    assert not is_loaded()


def run_nested_stack(*flags):
    command = [sys.executable, Path(__file__).with_name("nested_stack.py"), *flags]
    done = subprocess.run(command, env=os.environ | {"NUMBA_OPT": "max"}, capture_output=True, text=True)
    assert done.stdout == "10010\n", done.stderr
    return done.stderr


@pytest.mark.slow
def test_stack_arrays_never_share_memory(folder):
    assert run_nested_stack() == ""
    assert list(folder.rglob("top-*-Omax-*.nbc"))


@pytest.mark.slow
@pytest.mark.parametrize("change", ["--method-removed", "--arguments-changed", "--saving-changed"])
def test_kernels_still_run_when_numba_changes_and_the_user_is_told_once(folder, change):
    assert run_nested_stack(change).count("every process compiles them again") == 1


def test_a_cached_kernel_that_this_numba_cannot_load_is_compiled_and_the_user_is_told(
    folder, monkeypatch, caplog
):
    is_loaded()
    notices.warn_of_fallback.cache_clear()
    monkeypatch.delattr(numba.core.compiler.CompileResult, "_rebuild")
    assert not is_loaded()
    assert f"numba {numba.__version__} is not a version" in caplog.text
