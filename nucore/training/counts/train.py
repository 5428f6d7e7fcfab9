"""`train --counts`: from counts files to a model's vocabulary and tables."""

import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from nucore.errors import InputError, InputWarning, ResourceError
from nucore.kernels.arrays import Doubles, Ints
from nucore.progress import Progress
from nucore.store.header import VOCABULARY, Component
from nucore.store.writer import ModelWriter
from nucore.text.corpora.documents import CorpusFile
from nucore.text.corpora.reading import CorpusLayout
from nucore.text.rules import TOKEN_START, TextRules
from nucore.text.split import BOS, EOS, FIRST_PREDICTED
from nucore.training.counts.estimating import estimate
from nucore.training.counts.reading import CountedNgrams
from nucore.training.counts.vocabulary import choose_vocabulary
from nucore.training.execution.budget import check_vocabulary
from nucore.training.options import Recipe
from nucore.training.stages.corpus import VocabularyChoice
from nucore.trie.levels import Trie
from nucore.trie.writing import write_tables

#: The n-grams are held in memory, beside the interpreter and its kernels.
BYTES_PER_NGRAM, _RESERVED_BYTES = 70, 256 << 20


def counts_files(
    corpus: Any,
    counts: Any,
    recipe: Recipe,
    rules: TextRules,
    layout: CorpusLayout,
    others: Mapping[str, Any],
) -> Any:
    """Return what to read: `counts`, or the corpus where that is True. Refuse the options that need text.

    `others` has more such options by name, each true if it was given.
    """
    needs_text = {
        f"--estimator {recipe.estimator}": recipe.estimator != "kneser-ney",
        "--unit char": rules.unit == "char",
        "--language": rules.language,
        "--normalize": rules.spoken,
        "--field": layout.field,
        "--drop-ids": layout.drop_ids,
        "--split-sentences": layout.split_sentences,
        **others,
    }
    if given := next((name for name, value in needs_text.items() if value), None):
        raise InputError(f"{given} needs the text itself, and --counts has only its n-grams; leave one out")
    if (counts is True) == (corpus is None):
        raise InputError("name the counts files once: as counts=, or as the corpus with counts=True")
    return corpus if counts is True else counts


def train_from_counts(
    files: Sequence[CorpusFile],
    encoding: str | None,
    rules: TextRules,
    choice: VocabularyChoice,
    recipe: Recipe,
    memory: int,
    folder: Path,
    writer: ModelWriter,
    progress: Progress,
) -> None:
    """Estimate a Kneser-Ney model and complete its file. `folder` takes temporary files."""
    counted = CountedNgrams(folder, recipe.order)

    def after_block() -> None:
        progress("Reading", counted.rows.total(), None)
        check_vocabulary(counted.spellings.id_count, memory)
        if choice == VocabularyChoice():  # a smaller vocabulary may yet merge many n-grams
            _check_memory(counted.rows.total(), memory)

    counted.read(files, encoding, after_block)
    order = _order_of(counted, recipe.order)
    ids, letters = choose_vocabulary(counted, rules, choice, encoding)
    id_count = int(np.count_nonzero(letters == TOKEN_START))
    trie, counts = _gather(counted, ids, id_count, order, memory, progress)
    if not (counts[0][FIRST_PREDICTED:].any() or any(level.count for level in trie.levels[1:])):
        raise _nothing_counted()
    estimate(trie, counts, [recipe.threshold(length) for length in range(1, order + 1)])
    if not counts[0][EOS]:
        warnings.warn(
            "the counts have no </s>, so the model knows nothing of where sentences end; score with --no-eos",
            InputWarning,
            stacklevel=3,
        )
    del counts
    persistence = (recipe.persistence or 0.0) if recipe.kind == "nonuniform" else 0.0
    component = Component(
        prefix="0",
        kind=recipe.kind,
        estimator=recipe.estimator,
        order=order,
        ngram_counts=[id_count - BOS, *(level.count for level in trie.levels[1:])],
        persistence=[persistence] * (order - 1),
        compact=recipe.compact,
        prune=list(recipe.prune[:order]),
    )
    writer.add(VOCABULARY, letters)
    write_tables(trie, component, writer, progress)
    writer.finish(rules, [component])


def _order_of(counted: CountedNgrams, wanted: int) -> int:
    """Lower the order to that of the counts."""
    longest = max(counted.rows, default=0)
    if longest < wanted and (longer := counted.shortest_ignored):
        raise InputError(f"the counts have {longer}-grams but no {wanted}-grams; pass --order {longer}")
    if not longest:
        raise _nothing_counted()
    return longest


def _gather(
    counted: CountedNgrams, ids: Ints, id_count: int, order: int, memory: int, progress: Progress
) -> tuple[Trie, list[Doubles]]:
    """Return a trie of the n-grams with all their prefixes and suffixes, and each level's summed counts."""
    expected = [min(counted.rows[length], memory // BYTES_PER_NGRAM) for length in range(2, order + 1)]
    trie = Trie(np.zeros(id_count, np.float32), np.ones(id_count, np.float32), expected)
    counts, done = [], 0
    for length, level in enumerate(trie.levels, 1):
        sums = np.zeros(level.count)
        for ngrams, own in counted.batches(length, ids):
            numbers = trie.add_ids(ngrams)
            _check_memory(sum(each.count for each in trie.levels), memory)
            if len(sums) < level.count:
                sums = _resized(sums, 2 * level.count)
            np.add.at(sums, numbers, own)
            done += len(own)
            progress("Counting", done, counted.rows.total())
        counts.append(sums)
    for index, level in enumerate(trie.levels):
        level.seal()
        counts[index] = _resized(counts[index], level.count)
    return trie, counts


def _resized(counts: Doubles, size: int) -> Doubles:
    resized = np.zeros(size)
    resized[: len(counts)] = counts[:size]
    return resized


def _check_memory(ngrams: int, memory: int) -> None:
    if _RESERVED_BYTES + ngrams * BYTES_PER_NGRAM > memory:
        raise ResourceError(
            f"--counts works in memory, and {ngrams:,} n-grams are already too many for the budget of "
            f"{memory >> 20}M; raise --memory by {BYTES_PER_NGRAM}M for each million more, "
            "lower --order or --max-vocab, or drop the rarest lines from the files"
        )


def _nothing_counted() -> InputError:
    return InputError("the counts files have no n-gram with a count above 0")
