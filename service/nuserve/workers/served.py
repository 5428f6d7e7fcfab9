"""One model as it is served: with its attachments, its open file, and what its work costs."""

import dataclasses
import enum
import functools
import itertools
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import nucore
from nuserve.http.problems import Problem
from nuserve.workers.attachments import Attachments
from nuserve.workers.files import WatchedFile
from nuserve.workers.terms_cache import TermsCache

WEIGHT_NAMES = tuple(field.name for field in dataclasses.fields(nucore.Weights))
_ONE_WORD_LATTICE = "N=2 L=1\nI=0\nI=1\nJ=0 S=0 E=1 W=a a=-1\n"
_NOISY_FRAMES = 50


class Stage(enum.IntEnum):
    """How far a worker's warm-up has come. With no kernels cached, the stages are seconds apart."""

    LOADING = 0
    SCORING = 1
    RESCORING = 2
    WARM = 3


class Needs(NamedTuple):
    """The options of a request whose first use loads something slow, such as a language's word list."""

    normalize: bool = False
    language: str | None = None
    rescoring_terms: bool = False
    decoding_terms: bool = False

    def key(self) -> "Needs":
        """Regions and spellings of a code share their language's data, so there are few keys."""
        language = self.language and self.language.lower().replace("_", "-").partition("-")[0]
        return self if language == self.language else self._replace(language=language)


class Overwritten(Problem):
    @classmethod
    def of(cls, what: str) -> "Overwritten":
        detail = f"The file of {what} was overwritten in place, and is not valid now."
        return cls(503, detail, headers={"Retry-After": "1"})


class Served:
    def __init__(self, name: str, model: nucore.Model, file: WatchedFile, attachments: Attachments) -> None:
        self.name = name
        self.model = model
        #: Also lets a new worker load this model after a bad file has taken its name.
        self.file = file
        self.weights, self.terms, self.labels = attachments
        self.has_corrections = self.weights is not None and self.weights.corrections is not None
        info = model.info
        tuned_for = self.weights.tuned_for if self.weights else None
        self.is_tuned_for_another_model = tuned_for not in (None, info.fingerprint)
        self.has_cache = any(component["kind"] == "cache" for component in info.components)
        #: How many times as long a byte of text takes as with a plain model of words.
        self.relative_cost = (
            (len(info.components) or 1) * max(1, info.order / 5) * (4 if info.unit == "char" else 1)
        )
        #: Measured while warming up: the seconds to try every word of the vocabulary once,
        self.scan_seconds = 0.0
        #: to correct a transcript, for each of its characters,
        self.correction_seconds = 0.0
        #: and to decode a noisy frame, for each hypothesis of the beam.
        self.decoding_seconds = 0.0
        self.sent_terms = TermsCache()
        self._prepared: set[Needs] = set()
        # Clients repeat their weights, and building them would add a tenth to a small rescoring request.
        self.weights_with = functools.lru_cache(maxsize=64)(functools.partial(_override, self.weights))
        self.language_warnings = functools.lru_cache(maxsize=64)(functools.partial(_language_warnings, model))

    @classmethod
    def open(cls, name: str, path: Path, attachments: Attachments) -> "Served":
        file = WatchedFile(path)
        model = nucore.load(path)
        if not (file.has_its_name() and file.is_intact()):
            raise nucore.ModelFileError(f"{path} changed while it was being loaded")
        return cls(name, model, file, attachments)

    @functools.cached_property
    def decoder(self) -> "nucore.CtcDecoder":
        """The decoder that all requests share. The warm-up builds it, if there are labels."""
        assert self.labels is not None
        return nucore.CtcDecoder(self.model, self.labels, self.weights, terms=self.terms)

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
        steps = {Stage.SCORING: self._warm_scoring, Stage.RESCORING: self._warm_rescoring}
        self.check_file()
        try:
            steps.get(stage, self._warm_the_rest)()
        finally:
            self.check_file()

    def is_prepared_for(self, needs: Needs) -> bool:
        return needs.key() in self._prepared

    def prepare(self, needs: Needs) -> None:
        """Load what requests with these options use. Raises InputError for an unknown language."""
        if self.is_prepared_for(needs):
            return
        self.check_file()
        options: dict[str, Any] = {"normalize": needs.normalize, "language": needs.language}
        self.model.report(["A, 1."], **options)
        if needs.language:
            self.language_warnings(needs.language)
        if needs.rescoring_terms:
            terms = nucore.Terms(["Kowalski", "GitHub", "a => an"])
            terms = self.terms + terms if self.terms else terms
            self._rescore("call a kovalski on github", self.weights, terms=terms, history=["Ada"], **options)
        if needs.decoding_terms:  # digits in a term are spelt in the model's language
            self.decoder.decode(np.eye(1, len(self.decoder.labels)), terms=["Ada", "B2B"], warn=False)
        self._prepared.add(needs.key())

    def _usual_needs(self, *, has_terms: bool) -> Needs:
        language = self.weights.language if self.weights else None
        return Needs(bool(self.weights and (self.weights.normalize or language)), language, has_terms)

    def _warm_scoring(self) -> None:
        # This call waits for a kernel that another process is compiling. `report` would compile it again.
        self.model.score_batch(["a"])
        self.model.report(["a"])

    def _warm_rescoring(self) -> None:
        self._rescore("a", self.weights, check_domain=True)
        self._rescore("a", self.weights_with(*((name, 1.0) for name in WEIGHT_NAMES)))
        self.prepare(self._usual_needs(has_terms=bool(self.terms)))
        if self.has_corrections:
            # Unknown words are the slowest to correct. Each try has new ones, in case results are cached.
            words = (word[::-1] + word[0] for word in itertools.cycle(self.model.vocabulary[-100:]))
            texts = [" ".join(itertools.islice(words, 5)) for _ in range(3)]
            self.correction_seconds = min(
                _seconds(functools.partial(self._rescore, text, self.weights)) / len(text) for text in texts
            )

    def _warm_the_rest(self) -> None:
        self.model.warm_up()
        nucore.rescore_lattice(self.model, _ONE_WORD_LATTICE, self.weights)
        common = " ".join(self.model.vocabulary[2:3] * self.model.order)
        self.scan_seconds = min(_seconds(lambda: self.model.next(common)) for _ in range(2))
        # The warning about unknown words also normalises, to see whether that would help.
        self.prepare(Needs(normalize=True))
        # The guards of learnt edits use the word lists of terms, but load them only for certain words.
        self.prepare(self._usual_needs(has_terms=self.has_corrections))
        if self.labels is not None:
            self._warm_decoding()

    def _warm_decoding(self) -> None:
        decoder = self.decoder
        decoder.warm_up()
        noise = np.random.default_rng(0).normal(0, 2, (_NOISY_FRAMES, len(decoder.labels)))
        seconds = min(_seconds(lambda: decoder.decode(noise, warn=False)) for _ in range(2))
        self.decoding_seconds = seconds / (_NOISY_FRAMES * decoder.beam)

    def _rescore(self, text: str, weights: nucore.Weights | None, **options: Any) -> None:
        """By default skip the check for other subjects, which would keep odd text from the corrections."""
        utterance = nucore.Utterance("", [nucore.Hypothesis(text, 0.0)])
        nucore.rescore(self.model, [utterance], weights, **{"check_domain": False, **options})


def _override(weights: nucore.Weights | None, *given: tuple[str, float]) -> nucore.Weights | None:
    """Apply a request's weights. None means the model's default, which applies only if none is given."""
    if not given:
        return weights
    return dataclasses.replace(weights or nucore.Weights(), **dict(given))  # type: ignore[arg-type]


def _language_warnings(model: nucore.Model, language: str) -> list[str]:
    """With no utterances, the library can only warn of the language itself."""
    return nucore.rescore(model, [], language=language).warnings()


def _seconds(work: Callable[[], object]) -> float:
    """The thread's processor time, which other threads and a busy machine leave much the same."""
    started = time.thread_time()
    work()
    return time.thread_time() - started
