"""A corpus's word model with class models and caches.

A trial run on part of the corpus, clustering included, gives the weights that suit text held out from it.
The components that are kept are then trained on all the text.
"""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from nucore.errors import InputError
from nucore.kernels.arrays import Doubles, Ints
from nucore.mixture.cache import add_texts, empty_counts
from nucore.mixture.members import Members
from nucore.mixture.section import Cache, Member, Mixture, identity
from nucore.store.reader import ModelFile
from nucore.store.temporary import temporary_folder
from nucore.store.writer import ModelWriter, write_model
from nucore.text.rules import TextRules, Unit
from nucore.text.split import BOS, FIRST_WORD
from nucore.training.execution.runner import Runner
from nucore.training.mixture.classes import find_classes, through_classes
from nucore.training.mixture.excerpts import hold_out
from nucore.training.mixture.weights import describe_fit, fit_weights, mixed
from nucore.training.options import Recipe, whole_numbers
from nucore.training.pipeline import train_component
from nucore.training.stages.corpus import Corpus

MAX_CLASSES, MAX_CLASS_MODELS = 4096, 8

# A smaller corpus holds out too little to fit on, and gets the usual weights.
_FEWEST_TOKENS = 2000
_USUAL_CLASS_WEIGHT = 0.3
_USUAL_CACHES = (Cache(0, 100.0, 1.0, 0.06), Cache(0, 2000.0, 1.0, 0.01), Cache(1, 200.0, 1.0, 0.1))
# Even where the corpus is shuffled, a list of expected terms must have an effect.
_LEAST_CACHE_WEIGHT = 0.005
_TERM_WORDS = 4
_TOKENS_A_WORD = {"word": 1, "char": 6}
# From this length on, class n-grams seen once are dropped: they take most of the space and help little.
_PRUNED_FROM = 4


@dataclass(frozen=True)
class Extras:
    """What is mixed with the word model: a class model for each of `sizes`, and `caches`."""

    sizes: Sequence[int]
    caches: Sequence[Cache]
    term_length: int

    def __bool__(self) -> bool:
        return bool(self.sizes or self.caches)


class _Trial(NamedTuple):
    weights: list[float]
    caches: Sequence[Cache]
    classes: Sequence[Ints] = ()
    fit: dict[str, Any] | None = None


def checked_extras(classes: str | Sequence[int] | int | None, cache: bool, unit: Unit) -> Extras:
    listed = [classes] if isinstance(classes, int) else classes
    sizes = sorted(set(whole_numbers("classes", listed, 1, MAX_CLASSES)))
    if len(sizes) > MAX_CLASS_MODELS:
        raise InputError(
            f"classes has {len(sizes)} numbers; give at most {MAX_CLASS_MODELS}, as in 64,200,600"
        )
    if not cache:
        return Extras(sizes, [], 0)
    scale = _TOKENS_A_WORD[unit]
    caches = [dataclasses.replace(usual, decay=usual.decay * scale) for usual in _USUAL_CACHES]
    return Extras(sizes, caches, _TERM_WORDS * scale)


def train_mixture(
    corpus: Corpus, recipe: Recipe, extras: Extras, runner: Runner, writer: ModelWriter
) -> Mixture:
    """Add the components' tables to the file, and return the rest of the mixture."""
    word_count = int(np.count_nonzero(corpus.counts[FIRST_WORD:]))
    sizes = sorted({min(size, word_count) for size in extras.sizes} - {0})
    if corpus.length >= _FEWEST_TOKENS:
        trial = _run_trial(
            corpus, recipe, dataclasses.replace(extras, sizes=sizes), _labelled(runner, "Trial")
        )
    else:
        shares = [_USUAL_CLASS_WEIGHT / len(sizes) for _ in sizes]
        trial = _Trial([1 - sum(shares), *shares], extras.caches)
    classes = find_classes(corpus, sizes, runner, trial.classes)
    members = _train_members(corpus, recipe, classes, runner, writer)
    weighted = [dataclasses.replace(m, weight=w) for m, w in zip(members, trial.weights, strict=True)]
    return Mixture(weighted, trial.caches, extras.term_length, trial.fit)


def _train_members(
    corpus: Corpus, recipe: Recipe, classes: Sequence[Ints], runner: Runner, writer: ModelWriter
) -> list[Member]:
    """Train the word model and the class models. Their weights are all 1, for the caller to replace."""
    words = train_component(corpus, recipe, runner, writer, "0")
    members = [Member("words", 1.0, None, words, identity(len(corpus.counts)))]
    for number, class_of in enumerate(classes, 1):
        class_corpus, projection = through_classes(corpus, class_of)
        size = len(class_corpus.counts) - FIRST_WORD
        labelled = _labelled(runner, "Classes")
        component = train_component(class_corpus, _class_recipe(recipe), labelled, writer, str(number))
        members.append(Member(f"{size} class{'es' * (size != 1)}", 1.0, size, component, projection))
    return members


def _class_recipe(words: Recipe) -> Recipe:
    """Beside a word model, the learned estimator adds little to class models and takes ten times as long."""
    prune = tuple(max(words.threshold(n), int(n >= _PRUNED_FROM)) for n in range(1, words.order + 1))
    return Recipe(words.order, "context", "kneser-ney", prune=prune * any(prune), compact=words.compact)


def _run_trial(corpus: Corpus, recipe: Recipe, extras: Extras, runner: Runner) -> _Trial:
    with temporary_folder(corpus.tokens.parent) as folder:
        part, held_out = hold_out(corpus, folder / "tokens")
        classes = find_classes(part, extras.sizes, runner)
        with write_model(folder / "trial") as writer:
            members = _train_members(part, recipe, classes, runner, writer)
            writer.finish(TextRules(), [member.component for member in members])
        file, text_count = ModelFile(folder / "trial"), int((held_out <= BOS).sum())
        alone = np.array([Members(file, [m]).probabilities(held_out, text_count)[0] for m in members])
    # The full model will know the words that the trial never saw, so those must not sway the weights.
    seen = part.counts[held_out[held_out > BOS]] > 0
    weights = fit_weights(alone[:, seen])
    ngrams = mixed(weights, alone)
    with_caches = np.array(
        [ngrams, *(_cached(ngrams, held_out, c, extras.term_length) for c in extras.caches)]
    )
    cache_weights = fit_weights(with_caches[:, seen], _LEAST_CACHE_WEIGHT)
    caches = [
        dataclasses.replace(c, weight=w)
        for c, w in zip(extras.caches, cache_weights[1:].tolist(), strict=True)
    ]
    fit = describe_fit(alone[0, seen], mixed(cache_weights, with_caches)[seen])
    return _Trial(weights.tolist(), caches, classes, fit)


def _cached(probabilities: Doubles, document: Ints, cache: Cache, term_length: int) -> Doubles:
    """Return each token's probability if one cache had all the weight.

    The probability is linear in the caches' weights, so EM can fit them as it does a mixture's.
    """
    counts, adapted = empty_counts([dataclasses.replace(cache, weight=1.0)]), probabilities.copy()
    add_texts(counts, term_length, document, document.astype(np.int64), adapted)
    return adapted


def _labelled(runner: Runner, label: str) -> Runner:
    def progress(stage: str, done: int, total: int | None) -> None:
        runner.progress(f"{label}: {stage}", done, total)

    return dataclasses.replace(runner, progress=progress)
