"""Finding word classes, and seeing a corpus through them."""

from collections.abc import Sequence

import numpy as np

from nucore.kernels.arrays import Allocator, Ints, Longs
from nucore.mixture.section import Projection
from nucore.store.temporary import temporary_folder
from nucore.text.split import FIRST_WORD, UNK
from nucore.training.execution.runner import Runner
from nucore.training.execution.workspace import Workspace
from nucore.training.mixture.bigrams import Neighbours, count_bigrams
from nucore.training.mixture.excerpts import enough_to_cluster
from nucore.training.mixture.exchange import exchange
from nucore.training.stages.corpus import Corpus

_MAX_PASSES = 20
#: A pass that gains less than this, in nats a token, is the last.
_ENOUGH_GAIN = 1e-3
#: The count of a word that is listed in the vocabulary and never occurs.
_UNSEEN_COUNT = 0.5
_BIGRAM_BYTES_PER_TOKEN = 16
_SIDES = ("after", "before")


def find_classes(
    corpus: Corpus, sizes: Sequence[int], runner: Runner, earlier: Sequence[Ints] = ()
) -> list[Ints]:
    """Return each id's class for each number of classes, going on from `earlier` ones if there are any.

    Classes are numbered from FIRST_WORD by falling count. Words that never occur join `<unk>`.
    """
    if not sizes:
        return []
    with temporary_folder(corpus.tokens.parent) as folder:
        workspace = Workspace(folder)
        sample = enough_to_cluster(corpus, folder / "tokens")
        list(runner.map("Counting pairs", _save_bigrams, [(workspace, sample, runner.task_bytes)]))
        found = [_starting_classes(sample.counts, size) for size in sizes]
        for classes, known in zip(found, earlier, strict=False):
            if known.max() == classes.max():  # or else the trial saw too few words for this many classes
                np.copyto(classes, known, where=known >= FIRST_WORD)
        # The slowest task starts first, so that the quick ones run beside it and not before it.
        active = np.argsort(sizes)[::-1].tolist()
        for number in range(_MAX_PASSES):
            runner.progress("Clustering", number, _MAX_PASSES)
            tasks = [(workspace, found[index], runner.task_bytes) for index in active]
            results = runner.map("Exchanging words", _one_pass, tasks)
            for index, (classes, gain) in zip(active.copy(), results, strict=True):
                found[index] = classes
                if gain < _ENOUGH_GAIN * sample.length:
                    active.remove(index)
            if not active:
                break
        runner.progress("Clustering", _MAX_PASSES, _MAX_PASSES)
    return [_by_falling_count(classes, corpus.counts) for classes in found]


def through_classes(corpus: Corpus, classes: Ints) -> tuple[Corpus, Projection]:
    """Return the corpus of the words' classes, and p(word | class)."""
    counts = np.maximum(corpus.counts, _UNSEEN_COUNT)
    projection = Projection(classes, counts / np.bincount(classes, counts)[classes])
    class_counts = np.bincount(classes, corpus.counts).astype(np.int64)
    return Corpus(corpus.tokens, classes[corpus.ids], class_counts), projection


def _starting_classes(counts: Longs, size: int) -> Ints:
    """The most frequent words each have a class, and all the rest share the last."""
    words = FIRST_WORD + np.argsort(-counts[FIRST_WORD:], kind="stable")
    last = max(min(size, int(np.count_nonzero(counts[FIRST_WORD:]))) - 1, 0)
    classes = np.arange(len(counts), dtype=np.int32)
    classes[words] = FIRST_WORD + np.minimum(np.arange(len(words)), last)
    return classes


def _by_falling_count(classes: Ints, counts: Longs) -> Ints:
    totals = np.bincount(classes, counts)
    numbers = np.arange(len(totals), dtype=np.int32)
    numbers[FIRST_WORD + np.argsort(-totals[FIRST_WORD:], kind="stable")] = numbers[FIRST_WORD:].copy()
    return np.where((counts == 0) & (classes >= FIRST_WORD), np.int32(UNK), numbers[classes])


def _allocator(workspace: Workspace, needed: int, task_bytes: int) -> Allocator:
    return np.zeros if needed <= task_bytes else workspace.allocate


def _save_bigrams(workspace: Workspace, corpus: Corpus, task_bytes: int) -> None:
    allocate = _allocator(workspace, _BIGRAM_BYTES_PER_TOKEN * corpus.length, task_bytes)
    workspace.save("counts", corpus.counts)
    for side, neighbours in zip(_SIDES, count_bigrams(corpus, allocate), strict=True):
        for name, array in neighbours._asdict().items():
            workspace.save(f"{side}.{name}", array)


def _one_pass(workspace: Workspace, classes: Ints, task_bytes: int) -> tuple[Ints, float]:
    after, before = (
        Neighbours(*(workspace.load(f"{s}.{name}") for name in Neighbours._fields)) for s in _SIDES
    )
    allocate = _allocator(workspace, 8 * (int(classes.max()) + 1) ** 2, task_bytes)
    moved = classes.copy()  # a cluster may run a task twice, so its arguments must not change
    return moved, exchange(after, before, workspace.load("counts"), moved, allocate)
