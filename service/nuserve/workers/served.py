"""One model as it is served: with its default weights, its open file, and what its work costs."""

import dataclasses
import enum
import functools
import itertools
import time
from collections.abc import Callable
from pathlib import Path

import nucore
from nuserve.http.problems import Problem
from nuserve.workers.files import WatchedFile

WEIGHT_NAMES = tuple(field.name for field in dataclasses.fields(nucore.Weights))
_ONE_WORD_LATTICE = "N=2 L=1\nI=0\nI=1\nJ=0 S=0 E=1 W=a a=-1\n"
# Each language takes an index of the vocabulary, so clients may not make a worker keep any number of them.
_MOST_LANGUAGES = 4


class Stage(enum.IntEnum):
    """How far a worker has come. With no kernels cached, the stages are seconds apart."""

    LOADING = 0
    SCORING = 1
    RESCORING = 2
    WARM = 3


class Overwritten(Problem):
    @classmethod
    def of(cls, what: str) -> "Overwritten":
        detail = f"The file of {what} was overwritten in place, and is not valid now."
        return cls(503, detail, headers={"Retry-After": "1"})


class Served:
    def __init__(
        self, name: str, model: nucore.Model, file: WatchedFile, weights: nucore.Weights | None
    ) -> None:
        self.name = name
        self.model = model
        #: Also lets a new worker load this model after a bad file has taken its name.
        self.file = file
        self.weights = weights
        self.has_corrections = weights is not None and weights.corrections is not None
        self.has_cache = any(component["kind"] == "cache" for component in model.info.components)
        info = model.info
        #: How many times as long a byte of text takes as with a plain model of words.
        self.relative_cost = (
            (len(info.components) or 1) * max(1, info.order / 5) * (4 if info.unit == "char" else 1)
        )
        #: Measured while warming up: the seconds to try every word of the vocabulary once,
        self.scan_seconds = 0.0
        #: and to correct a transcript, for each of its characters.
        self.correction_seconds = 0.0
        #: For each language that requests normalise by, or None, whether the worker has prepared for it.
        self._languages: dict[str | None, bool] = {}
        # Clients repeat their weights, and building them would add a tenth to a small rescoring request.
        self.weights_with = functools.lru_cache(maxsize=64)(functools.partial(_override, weights))

    @classmethod
    def open(cls, name: str, path: Path, weights: nucore.Weights | None) -> "Served":
        file = WatchedFile(path)
        model = nucore.load(path)
        if not (file.has_its_name() and file.is_intact()):
            raise nucore.ModelFileError(f"{path} changed while it was being loaded")
        return cls(name, model, file, weights)

    def with_weights(self, weights: nucore.Weights) -> "Served":
        return Served(self.name, self.model, self.file, weights)

    def check_file(self) -> None:
        if not self.file.is_intact():
            raise Overwritten.of(f"model {self.name!r}")

    def describe_weights(self) -> dict[str, float | str | bool] | None:
        if not (weights := self.weights):
            return None
        carried = {name: getattr(weights, name) for name in ("tuned_for", "normalize", "language")}
        return dataclasses.asdict(weights) | {name: value for name, value in carried.items() if value}

    def warm_up(self, stage: Stage) -> None:
        """Do whatever a stage's requests do on first use, so that none pays for it and forks inherit it."""
        self.check_file()
        try:
            {Stage.SCORING: self._warm_scoring, Stage.RESCORING: self._warm_rescoring}.get(
                stage, self._warm_the_rest
            )()
        finally:
            self.check_file()

    def can_normalize_quickly(self, language: str | None) -> bool:
        """The first use of a language indexes the vocabulary. Asking has `prepare_languages` do that."""
        if len(self._languages) < _MOST_LANGUAGES:
            self._languages.setdefault(language, False)
        return self._languages.get(language, False)

    def wants_preparing(self) -> bool:
        return not all(list(self._languages.values()))

    def prepare_languages(self) -> None:
        for language in list(self._languages):
            try:
                self.model.report(["A, 1."], normalize=True, language=language)
                self._languages[language] = True
            except nucore.InputError:  # not a language; the request has been told
                del self._languages[language]

    def _warm_scoring(self) -> None:
        self.model.report(["a"])

    def _warm_rescoring(self) -> None:
        self._rescore("a", self.weights)
        self._rescore("a", self.weights_with(*((name, 1.0) for name in WEIGHT_NAMES)))
        if self.weights and (self.weights.normalize or self.weights.language):
            self._languages[self.weights.language] = True
        if self.has_corrections:
            # Unknown words are the slowest to correct. Each try has new ones, in case results are cached.
            words = (word[::-1] + word[0] for word in itertools.cycle(self.model.vocabulary[-100:]))
            texts = [" ".join(itertools.islice(words, 5)) for _ in range(3)]
            times = [
                _seconds(functools.partial(self._rescore, text, self.weights)) / len(text) for text in texts
            ]
            self.correction_seconds = min(times)

    def _warm_the_rest(self) -> None:
        self.model.warm_up()
        nucore.rescore_lattice(self.model, _ONE_WORD_LATTICE, self.weights)
        common = " ".join(self.model.vocabulary[2:3] * self.model.order)
        self.scan_seconds = min(_seconds(lambda: self.model.next(common)) for _ in range(2))

    def _rescore(self, text: str, weights: nucore.Weights | None) -> None:
        nucore.rescore(self.model, [nucore.Utterance("", [nucore.Hypothesis(text, 0.0)])], weights)


def _override(weights: nucore.Weights | None, *given: tuple[str, float]) -> nucore.Weights | None:
    """Apply a request's weights. None means the model's default, which applies only if none is given."""
    if not given:
        return weights
    return dataclasses.replace(weights or nucore.Weights(), **dict(given))  # type: ignore[arg-type]


def _seconds(work: Callable[[], object]) -> float:
    """The thread's processor time, which other threads and a busy machine leave much the same."""
    started = time.thread_time()
    work()
    return time.thread_time() - started
