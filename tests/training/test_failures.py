"""However the real command ends, the previous model is whole and no temporary file stays."""

import contextlib
import os
import shutil
import signal
import stat
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import nucore
from nucore.store import writer
from nucore.store.reader import ModelFile
from nucore.store.temporary import temporary_folder
from nucore.text.rules import TextRules
from tests.support.serving import wait_for

TRAIN = [sys.executable, "-m", "nucore", "train", "--order", "3"]


@pytest.fixture
def output(model_path, tmp_path):
    (tmp_path / "models").mkdir()
    return Path(shutil.copy(model_path, tmp_path / "models" / "model.lmdb"))


@pytest.fixture
def scratch(tmp_path):
    (tmp_path / "scratch").mkdir()
    return tmp_path / "scratch"


@pytest.fixture
def small_disk(tmp_path):
    """Mount a tmpfs in a namespace of its own; return how to run a command there, and how to look in."""
    with contextlib.ExitStack() as stack:

        def mount(folder, size):
            script = f'mount -t tmpfs -o size={size} none "$0" && echo mounted && exec cat'
            command = ["env", "unshare", "-rm", "sh", "-c", script, folder]
            pipes = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE)
            holder = stack.enter_context(subprocess.Popen(command, **pipes))
            if not holder.stdout.readline():
                pytest.skip("cannot mount a tmpfs")
            enter = ["nsenter", f"--target={holder.pid}", "--user", "--mount", "--preserve-credentials"]
            return enter, Path(f"/proc/{holder.pid}/root{folder}")

        yield mount


def failure_of(command):
    result = subprocess.run(command, capture_output=True, text=True, timeout=300)
    assert (result.returncode, result.stdout) == (1, "")
    [line] = result.stderr.splitlines()
    return line


def assert_untouched(output, scratch, model_path):
    assert output.read_bytes() == model_path.read_bytes()
    assert list(output.parent.iterdir()) == [output]
    assert not list(scratch.iterdir())


@contextlib.contextmanager
def long_run(corpus_path, output, scratch):
    """A run that has written its partitions, and is far from done."""
    command = [*TRAIN, corpus_path, "-o", output, "--temp-dir", scratch, "--iterations", "10000"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        try:
            wait_for(lambda: list(scratch.glob(".nucore*/.nucore*/rows-*")), "the partitions")
            yield process
        finally:
            process.kill()


@pytest.mark.slow
@pytest.mark.parametrize("size", ["32k", "600k"], ids=["while reading", "in a task"])
def test_a_full_temporary_folder(corpus_path, model_path, output, scratch, small_disk, size):
    enter, inside = small_disk(scratch, size)
    line = failure_of([*enter, *TRAIN, corpus_path, "-o", output, "--temp-dir", scratch])
    assert line.startswith(f"error: cannot write temporary files in {scratch}: No space left")
    assert_untouched(output, inside, model_path)


@pytest.mark.slow
def test_a_full_output_folder(corpus_path, model_path, output, scratch, small_disk):
    enter, inside = small_disk(output.parent, model_path.stat().st_size * 3 // 2)
    shutil.copy(model_path, inside / output.name)
    line = failure_of([*enter, *TRAIN, corpus_path, "-o", output, "--temp-dir", scratch])
    assert line.startswith(f"error: cannot write {output}: ")
    assert "disk is full" in line
    assert_untouched(inside / output.name, scratch, model_path)


@pytest.mark.slow
def test_a_limit_on_file_size(corpus_path, model_path, output, scratch):
    limited = ["sh", "-c", 'ulimit -f 64 && exec "$@"', "sh"]
    assert "File too large" in failure_of(
        [*limited, *TRAIN, corpus_path, "-o", output, "--temp-dir", scratch]
    )
    assert_untouched(output, scratch, model_path)


@pytest.mark.parametrize("size", ["10m", "30m"], ids=["staging", "mapping"])
def test_a_large_table_on_a_full_disk_is_an_error_and_no_signal(scratch, small_disk, size):
    _, inside = small_disk(scratch, size)
    model = writer.ModelWriter(inside / "partial", "model.lmdb", durable=True)
    with pytest.raises(nucore.ResourceError, match=r"cannot write model\.lmdb: No space left"):
        model.add("table", np.ones(20 << 20, np.uint8))


def test_large_and_small_arrays_are_read_back(tmp_path, monkeypatch):
    monkeypatch.setattr(writer, "_LARGE_VALUE_BYTES", 100_000)
    rng = np.random.default_rng(0)
    arrays = {f"array{n}": rng.random(size) for n, size in enumerate([40_000, *rng.integers(0, 25_000, 300)])}
    with writer.write_model(tmp_path / "model") as model:
        for name, array in arrays.items():
            model.add(name, array)
        model.finish(TextRules(), [])
    file = ModelFile(tmp_path / "model")
    for name, array in arrays.items():
        np.testing.assert_array_equal(file.array(name, verify=True), array)
    assert file.size < 1.05 * sum(array.nbytes for array in arrays.values())


@pytest.mark.slow
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_an_interruption(corpus_path, model_path, output, scratch, number):
    with long_run(corpus_path, output, scratch) as process:
        process.send_signal(number)
        [line] = process.communicate(timeout=120)[1].splitlines()
    assert (process.returncode, line) == (128 + number, "error: interrupted; no file was changed")
    assert_untouched(output, scratch, model_path)


@pytest.mark.slow
def test_the_next_run_clears_up_after_a_killed_one_only(corpus_path, model_path, output, scratch):
    def next_run():
        nucore.train(corpus_path, output.with_name("next"), order=3, temp_dir=scratch).path.unlink()

    with long_run(corpus_path, output, scratch):
        next_run()
        assert list(scratch.glob(".nucore*/tokens"))
    assert list(scratch.iterdir())
    next_run()
    assert_untouched(output, scratch, model_path)


@pytest.mark.parametrize(("parent", "expected"), [(0o755, 0o700), (0o1777, 0o700), (0o2775, 0o2770)])
def test_temporary_folders_open_only_to_a_sharing_group(scratch, parent, expected):
    os.chown(scratch, -1, os.getegid())
    scratch.chmod(parent)
    with temporary_folder(scratch) as outer, temporary_folder(outer) as inner:
        assert {stat.S_IMODE(folder.stat().st_mode) for folder in (outer, inner)} == {expected}
