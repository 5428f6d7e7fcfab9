"""`nucore.train`: check the options, then read, estimate and publish."""

import contextlib
from collections.abc import Iterable, Sequence
from pathlib import Path

from nucore.errors import InputError
from nucore.mixture.section import finish_mixture
from nucore.model import Model, load
from nucore.outputs import check_destination
from nucore.progress import Progress, silent
from nucore.pruning.shrink import smallest_size
from nucore.pruning.sizes import check_reachable, checked_size
from nucore.store.header import VOCABULARY, Kind
from nucore.store.temporary import temporary_folder
from nucore.text.corpora.documents import list_files
from nucore.text.corpora.pieces import packed_pieces
from nucore.text.corpora.reading import CorpusLayout, read_corpus_text
from nucore.text.corpora.spelling_warnings import reporting_changes
from nucore.text.files import FilePath
from nucore.text.rules import Case, Text, Unit, checked_rules
from nucore.training.counts.train import counts_files, train_from_counts
from nucore.training.estimators import paper
from nucore.training.execution.budget import Budget, choose_budget
from nucore.training.execution.runner import Runner, local_runner
from nucore.training.execution.workspace import explaining_failures
from nucore.training.mixture.train import checked_extras, train_mixture
from nucore.training.options import EstimatorName, Init, Recipe, checked_recipe
from nucore.training.pipeline import train_component
from nucore.training.sizing import sized_writer
from nucore.training.stages.corpus import checked_vocabulary, packed_sentences, read_corpus


def train(
    corpus: FilePath | Iterable[FilePath] | None = None,
    output: FilePath | None = None,
    *,
    sentences: Iterable[Text] | None = None,
    counts: bool | FilePath | Iterable[FilePath] | None = None,
    order: int = 5,
    kind: Kind = "nonuniform",
    estimator: EstimatorName | None = None,
    init: Init = "uniform",
    blocks: int = 22,
    iterations: int | None = None,
    persistence: float | str | None = None,
    unit: Unit = "word",
    case: Case = "keep",
    normalize: bool = False,
    language: str | None = None,
    verbatim: bool = False,
    vocab: FilePath | None = None,
    min_count: int | None = None,
    max_vocab: int | None = None,
    encoding: str | None = None,
    field: str | None = None,
    drop_ids: bool = False,
    split_sentences: bool = False,
    prune: str | Sequence[int] | None = None,
    compact: bool = False,
    max_size: int | str | None = None,
    classes: str | Sequence[int] | None = None,
    cache: bool = False,
    threads: int | None = None,
    memory: int | str | None = None,
    temp_dir: FilePath | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Model:
    """Train on files, folders and archives, or on `sentences`; write the model to `output` and return it.

    The keywords are the options of `nucore train`, which docs/commands.md lists. Those that differ:

    Args:
        corpus: A path or a list of paths, one sentence a line.
        output: The file to write. One that is there is replaced only by a whole model.
        sentences: In place of a corpus, strings or lists of tokens. They are read once.
        counts: Files of n-gram counts to read instead, or True if `corpus` names such.
        estimator: By default "learned", and "kneser-ney" for counts.
        progress: Called as `progress(stage, done, total)` while the work goes on.

    Raises:
        InputError: An option is wrong, the text cannot be read, or `max_size` cannot be met.
        ResourceError: The disk, the memory budget or the cluster does not suffice.

    >>> trained = nucore.train(sentences=["a cat sat", "a dog sat"], output="new.lmdb", order=2)
    >>> sorted(trained.vocabulary)
    ['</s>', '<unk>', 'a', 'cat', 'dog', 'sat']
    """
    has_counts = counts is not None and counts is not False
    if estimator is None:
        estimator = "kneser-ney" if has_counts else "learned"
    recipe = checked_recipe(order, kind, estimator, init, blocks, iterations, prune, compact, persistence)
    choice = checked_vocabulary(vocab, min_count, max_vocab, recipe.threshold(1))
    rules = checked_rules(unit, case, verbatim, normalize, language)
    layout = CorpusLayout(encoding, field, drop_ids, split_sentences)
    size = None if max_size is None else checked_size(max_size)
    extras = checked_extras(classes, cache, unit)
    budget, progress = choose_budget(memory, threads), progress or silent
    if has_counts:
        needs_text = {"sentences=": sentences is not None, "--classes": classes, "--cache": cache}
        corpus = counts_files(corpus, counts, recipe, rules, layout, needs_text | {"--scheduler": scheduler})
    if (corpus is None) == (sentences is None):
        raise InputError("give either a corpus of files or sentences=, and not both")
    if output is None:
        raise InputError('name the file to write, as in output="model.lmdb"')
    files = list_files(corpus, output) if sentences is None else []
    destination = check_destination(output, [*(file.path for file in files), vocab])
    if sentences is None:
        is_for_export = kind == "context" or vocab is not None
        chunks = reporting_changes(read_corpus_text(files, layout, rules), rules, is_for_export)
        text = packed_pieces(chunks, rules)
    elif field is not None or drop_ids or split_sentences:
        raise InputError("field, drop_ids and split_sentences say how to read files; leave out sentences=")
    else:
        text = packed_sentences(sentences, rules)
    # Not the system's temporary folder, which is often small or held in memory.
    parent = destination.parent if temp_dir is None else Path(temp_dir).resolve()

    with (
        explaining_failures(parent),
        temporary_folder(parent) as folder,
        _runner(recipe, budget, scheduler, folder, progress) as runner,
        sized_writer(output, size, budget.memory, folder, progress) as writer,
    ):
        if has_counts:
            train_from_counts(files, encoding, rules, choice, recipe, budget.memory, folder, writer, progress)
        else:
            checking = _checking_budget(recipe, budget, progress)
            tokens, letters = read_corpus(
                text, rules, choice, encoding, folder / "tokens", budget.memory, checking
            )
            if size is not None and not extras:  # a mixture's smallest size depends on its classes
                check_reachable(size, smallest_size(letters, len(tokens.counts), recipe.order))
            writer.add(VOCABULARY, letters)
            if extras:
                finish_mixture(writer, rules, train_mixture(tokens, recipe, extras, runner, writer))
            else:
                writer.finish(rules, [train_component(tokens, recipe, runner, writer, "0")])
    return load(output, verify=False)


def _runner(
    recipe: Recipe, budget: Budget, scheduler: str | None, folder: Path, progress: Progress
) -> contextlib.AbstractContextManager[Runner]:
    if scheduler is None:
        return local_runner(budget.threads, budget.task_bytes, progress)
    if recipe.estimator == "paper":
        raise InputError("--estimator paper holds the whole model in one process; leave out --scheduler")
    from nucore.training.execution.dask_client import cluster_runner  # an optional extra

    return cluster_runner(scheduler, budget, folder, progress)


def _checking_budget(recipe: Recipe, budget: Budget, progress: Progress) -> Progress:
    """Reading reports its tokens so far, so a corpus that the paper estimator cannot hold is not read on."""

    def report(stage: str, tokens: int, total: int | None) -> None:
        paper.check_budget(tokens, recipe.order, budget.memory)
        progress(stage, tokens, total)

    return report if recipe.estimator == "paper" else progress
