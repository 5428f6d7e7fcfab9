import bz2
import gzip
import lzma
import mmap
import subprocess
import sys
import threading
from concurrent.futures import CancelledError, ThreadPoolExecutor
from types import SimpleNamespace

import numpy as np
import psutil
import pytest

import nucore
from nucore.progress import silent
from nucore.store import writer
from nucore.training.execution import budget
from nucore.training.execution.memory import Pool
from nucore.training.execution.runner import local_runner
from tests.support.generated import write_text
from tests.support.usage import train

MB, GB = 1 << 20, 1 << 30
linux_only = pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")


def fake_root(root, membership, files):
    paths = {"proc/self/cgroup": membership} | {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in paths.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(f"{text}\n")
    return root


@pytest.mark.parametrize(
    ("membership", "files", "expected"),
    [
        ("0::/", {"memory.max": "max"}, 64 * GB),
        ("0::/", {"memory.max": 100 * GB}, 64 * GB),
        ("0::/", {"memory.max": 4 * GB, "memory.stat": f"anon {GB}\nfile {3 * GB}\nshmem {GB}"}, 2 * GB),
        ("0::/", {"memory.max": "max", "memory.high": 3 * GB}, 3 * GB),
        ("0::/pod/box", {"pod/memory.max": 2 * GB, "pod/box/memory.max": 8 * GB, "x/memory.max": GB}, 2 * GB),
        ("4:memory:/not/mounted", {"memory/memory.limit_in_bytes": 2 * GB}, 2 * GB),
        ("4:memory:/", {"memory/memory.limit_in_bytes": 9223372036854771712}, 64 * GB),
        (
            "5:cpu,cpuacct:/\n4:memory:/job",
            {"memory/job/memory.limit_in_bytes": 4 * GB, "memory/job/memory.stat": f"total_rss {GB}"},
            3 * GB,
        ),
    ],
)
def test_available_memory_follows_control_groups(tmp_path, monkeypatch, membership, files, expected):
    monkeypatch.setattr(psutil, "virtual_memory", lambda: SimpleNamespace(available=64 * GB))
    assert budget.available_memory(fake_root(tmp_path, membership, files)) == expected


@pytest.mark.parametrize(
    ("files", "expected"),
    [
        ({"cpu.max": "max 100000"}, 16),
        ({"cpu.max": "250000 100000"}, 3),
        ({"cpu/cpu.cfs_quota_us": -1, "cpu/cpu.cfs_period_us": 100000}, 16),
        ({"cpu/cpu.cfs_quota_us": 50000, "cpu/cpu.cfs_period_us": 100000}, 1),
    ],
)
def test_available_cores_follow_control_groups(tmp_path, monkeypatch, files, expected):
    monkeypatch.setattr("os.sched_getaffinity", lambda pid: range(16), raising=False)
    assert budget.available_cores(fake_root(tmp_path, "0::/", files)) == expected


def test_the_default_budget_is_most_of_what_is_available(monkeypatch):
    monkeypatch.setattr(budget, "available_memory", lambda: 4 * GB)
    assert budget.choose_budget(None, 2) == (3 * GB, 2)


@pytest.mark.parametrize(
    ("text", "size"), [("1G", GB), ("1.5 gib", 3 * GB // 2), ("600MB", 600 * MB), (GB, GB)]
)
def test_sizes(text, size):
    assert budget.choose_budget(text, 1).memory == size


@pytest.mark.parametrize("memory", ["lots", "-1G", "", "511M", 4, True])
def test_a_bad_budget_is_refused(memory):
    with pytest.raises(nucore.InputError, match="--memory"):
        budget.choose_budget(memory, 1)


def on_disk(shape, dtype):
    return "spilled"


def test_the_pool_counts_an_array_while_any_view_of_it_lives():
    allocate = Pool(10 * MB, 1).admit(0, MB, 2 * MB, on_disk)
    view = allocate((MB, 4), np.uint8)[5:].reshape(-1)
    view[:] = 7
    assert allocate(MB, np.int32) == "spilled"
    del view
    assert not allocate(MB, np.int32).any()
    assert len(allocate(7 * MB, np.uint8)) == 7 * MB
    assert allocate(7 * MB + mmap.PAGESIZE, np.uint8) == "spilled"


def test_the_pool_admits_as_many_tasks_as_fit():
    pool, together, running = Pool(100 * MB, 9), threading.Barrier(3, timeout=60), []

    def task(number):
        pool.admit(30 * MB, 0, 0, on_disk)
        running.append(number)
        together.wait()
        seen = len(running)
        together.wait()
        running.remove(number)
        return seen

    with ThreadPoolExecutor(9) as threads:
        assert set(threads.map(pool.run, [task] * 9, range(9))) == {3}


def test_closing_the_pool_ends_running_tasks():
    pool = Pool(MB, 1)
    allocate = pool.admit(0, 0, 0, on_disk)
    pool.close()
    with pytest.raises(CancelledError):
        allocate(1, np.int32)


def test_results_do_not_pile_up():
    started = []
    with local_runner(2, 64 * MB, silent) as runner:
        for done, _ in enumerate(runner.map("", started.append, [(n,) for n in range(200)])):
            assert len(started) <= done + 5
    assert len(started) == 200


@pytest.mark.slow
@linux_only
@pytest.mark.parametrize("estimator", ["learned", "kneser-ney"])
def test_a_partition_larger_than_the_budget_spills_and_gives_the_same_model(tmp_path, estimator):
    text = tmp_path / "text.txt"
    write_text(text, 2_500_000)
    # One word now precedes half of all tokens.
    text.write_bytes(text.read_bytes().replace(b" ", b" of "))
    options = ["--estimator", estimator, "--iterations", 1, "--threads", 16]
    if estimator == "kneser-ney":
        options += ["--prune", "0,0,1", "--compact"]
    free = train(text, tmp_path / "free", "--memory", "1T", *options)
    bounded = train(text, tmp_path / "bounded", "--memory", "512M", *options)
    assert bounded.memory <= 512 * MB < free.memory
    assert len({nucore.load(tmp_path / name).info.fingerprint for name in ("free", "bounded")}) == 1


@pytest.mark.slow
def test_a_vocabulary_over_the_budget_is_refused_while_reading(tmp_path):
    sentences = (" ".join(map(str, range(first, first + 10))) for first in range(0, 5_000_000, 10))
    with pytest.raises(nucore.ResourceError, match=r"distinct words, too many .* raise --memory"):
        nucore.train(sentences=sentences, output=tmp_path / "model", memory="512M")
    assert next(sentences)


def test_a_corpus_over_the_paper_estimators_budget_is_refused_while_reading(tmp_path):
    sentences = iter(["a b c d e f g h"] * 1_000_000)
    with pytest.raises(nucore.ResourceError, match=r"holds 1,065,220 tokens .* raise --memory"):
        nucore.train(sentences=sentences, output=tmp_path / "m", order=16, estimator="paper", memory="512M")
    assert len(list(sentences)) > 500_000


@pytest.mark.parametrize(("estimator", "last_stage"), [("learned", "Counting"), ("paper", "Estimating")])
@pytest.mark.slow
def test_a_table_over_the_limit_is_refused_once_it_is_counted(
    estimator, last_stage, corpus_path, tmp_path, monkeypatch
):
    monkeypatch.setattr(writer, "MAX_VALUE_BYTES", 200_000)
    stages = []
    options = {"estimator": estimator, "iterations": 0, "progress": lambda stage, *_: stages.append(stage)}
    with pytest.raises(nucore.ResourceError, match=r"-grams end in one word .* use --prune 0,0,1"):
        nucore.train(corpus_path, tmp_path / "m", **options)
    assert stages[-1] == last_stage
    assert nucore.train(corpus_path, tmp_path / "m", prune="0,1", **options).info.prune


@pytest.mark.slow
def test_standard_input_and_more_compressed_files_than_can_be_open(corpus_path, model, tmp_path):
    lines, paths = corpus_path.read_bytes().splitlines(keepends=True), []
    for first in range(0, 1500, 10):
        paths.append(tmp_path / f"part{first}")
        paths[-1].write_bytes([gzip, bz2, lzma][first % 3].compress(b"".join(lines[first : first + 10])))
    limited = ["sh", "-c", 'ulimit -n 64 && exec "$@"', "sh"]
    command = [sys.executable, "-m", "nucore", "train", *paths, "-", "-o", tmp_path / "model", "--order", "3"]
    rest = gzip.compress(b"".join(lines[1500:]))
    subprocess.run([*limited, *command], input=rest, check=True, capture_output=True)
    assert nucore.load(tmp_path / "model").info.fingerprint == model.info.fingerprint
