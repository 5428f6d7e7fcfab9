"""The public `CtcDecoder`."""

import functools
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import numpy as np

from nucore.checks import whole_number
from nucore.errors import InputError, InputWarning
from nucore.model import Model
from nucore.resources import available_cores
from nucore.scoring.scorer import History
from nucore.speech.ctc.emissions import FrameReader, as_array, checked_emissions, greedy_letters, peaks_of
from nucore.speech.ctc.labels import CtcLabels, as_labels
from nucore.speech.ctc.results import CtcResult
from nucore.speech.ctc.search import Search, settings_for
from nucore.speech.ctc.stream import CtcStream
from nucore.speech.ctc.term_tries import for_kernels, trie_of
from nucore.speech.ctc.term_writing import TermWriter
from nucore.speech.ctc.transcripts import Transcriber
from nucore.speech.ctc.vocabulary import Alphabet
from nucore.speech.stepper import stepper_of
from nucore.speech.terms import Terms, as_terms
from nucore.speech.weights import Weights
from nucore.speech.weights.ctc import CtcWeights
from nucore.text.files import FilePath

DEFAULT_BEAM = 32
_FOR_WORDS = Weights(lm_weight=0.85, oov_penalty=1.0, character_bonus=0.15, ctc=CtcWeights(noise_weight=0.35))
_FOR_CHARACTERS = Weights(lm_weight=0.7, word_bonus=0.4, oov_penalty=1.0, ctc=CtcWeights(noise_weight=0.35))
# With subwords, one label heard as a blank drops a whole word, so the model counts less and words more.
_FOR_WORDS_AND_SUBWORDS = Weights(
    lm_weight=0.5, word_bonus=1.0, oov_penalty=1.0, character_bonus=0.15, ctc=CtcWeights()
)
_FOR_CHARACTERS_AND_SUBWORDS = Weights(lm_weight=0.4, word_bonus=0.4, oov_penalty=1.0, ctc=CtcWeights())
_TUNED_ON_LISTS = (
    "the weights were tuned on N-best lists, and suit the decoder less than its defaults; "
    "tune them on emissions, with `nucore tune --labels`"
)
_UNSPELLABLE = (
    "some terms have characters that the labels cannot spell, and are left out; "
    "say how they sound with a rule, such as: c plus plus => C++"
)


class Beam(NamedTuple):
    """One text from `decode_beams`, with the fields of pyctcdecode's in their places."""

    text: str
    last_lm_state: None
    text_frames: list[tuple[str, tuple[int, int]]]
    score: float


class CtcDecoder:
    """A beam search over a CTC recognizer's emissions, with a model inside it.

    It cannot be changed, and is safe to share between threads, to fork and to pickle.

    Args:
        model: Any model. It needs no word list: unknown words are spelt letter by letter.
        labels: A `CtcLabels`, or the path, list or mapping that one is made from.
        weights: From `tune_ctc` or `Weights.load`. By default, `CtcDecoder.default_weights(model, labels)`.
        blank: The blank's index or label, if it can't be found by its name.
        beam: The most texts that are kept in each frame, up to `MAX_BEAM`. Wider is slower.
        terms: A `Terms` or its lines: words to favour and to write in their own spelling, and rules.

    Raises:
        InputError: An argument is not acceptable, or the model is of words and no label marks a space.

    >>> labels = ["<blank>", " ", *"acdehst"]
    >>> emissions = np.eye(len(labels))[[labels.index(letter) for letter in "the cat sad"]]
    >>> emissions[-1, [labels.index("d"), labels.index("t")]] = 0.6, 0.4
    >>> result = nucore.CtcDecoder(model, labels).decode(emissions)
    >>> result.text, result.words[1].start, result.words[1].end
    ('the cat sat', 4, 7)
    """

    MAX_BEAM = 1000

    def __init__(
        self,
        model: Model,
        labels: CtcLabels | FilePath | Iterable[str] | Mapping[str, int],
        weights: Weights | None = None,
        *,
        blank: int | str | None = None,
        beam: int | None = None,
        terms: Terms | Iterable[str] | None = None,
    ) -> None:
        if not isinstance(model, Model):
            raise InputError(f"model must come from nucore.load, not be {model!r:.40}")
        self._model, self._labels = model, as_labels(labels, blank)
        self._weights = (
            self.default_weights(model, self._labels) if weights is None else _checked_weights(weights)
        )
        self._beam = DEFAULT_BEAM if beam is None else whole_number("beam", beam, 1, self.MAX_BEAM)
        self._terms = None if terms is None else as_terms(terms)
        self._alphabet, self._stepper = Alphabet(model, self._labels), stepper_of(model, None)
        self._usual, self._warnings = self._prepare(None, 1, None, None, None)

    def __reduce__(self) -> tuple[Callable[..., "CtcDecoder"], tuple[Model, CtcLabels, Weights]]:
        rebuild = functools.partial(CtcDecoder, beam=self._beam, terms=self._terms)
        return rebuild, (self._model, self._labels, self._weights)

    def __repr__(self) -> str:
        return f"<nucore.CtcDecoder for {len(self._labels):,} labels and {self._model.path}>"

    @property
    def model(self) -> Model:
        """The model inside the search."""
        return self._model

    @property
    def labels(self) -> CtcLabels:
        """The recognizer's labels."""
        return self._labels

    @property
    def weights(self) -> Weights:
        """The weights of a call that gives none."""
        return self._weights

    @property
    def beam(self) -> int:
        """The beam of a call that gives none."""
        return self._beam

    @property
    def warnings(self) -> tuple[str, ...]:
        """Sentences about labels, weights or terms that look like a mistake. Each result repeats them."""
        return self._warnings

    @staticmethod
    def default_weights(model: Model, labels: CtcLabels | None = None) -> Weights:
        """Return the weights that are used when none are given. They differ from those of `rescore`.

        Without `labels`, they are those for a recognizer of characters.
        """
        has_subwords = labels is not None and labels._has_subwords
        if model.info.unit == "char":
            return _FOR_CHARACTERS_AND_SUBWORDS if has_subwords else _FOR_CHARACTERS
        return _FOR_WORDS_AND_SUBWORDS if has_subwords else _FOR_WORDS

    def decode(
        self,
        emissions: Any,
        *,
        beam: int | None = None,
        top: int = 1,
        terms: Terms | Iterable[str] | None = None,
        weights: Weights | None = None,
        history: History = None,
        warn: bool = True,
    ) -> CtcResult:
        """Find the best text for one utterance.

        Args:
            emissions: An array or tensor of frames by labels: logits, log probabilities or probabilities.
            beam: Replaces the decoder's.
            top: How many different texts to return as `hypotheses`, at most. It does not change the best.
            terms: Are added to the decoder's.
            weights: Replace the decoder's.
            history: Earlier texts, for a model with a cache.
            warn: Give the result's `warnings` as `InputWarning`s too.

        Raises:
            InputError: The emissions don't fit the labels, or hold NaN, or an argument is not acceptable.
        """
        result = self._starter(beam, top, terms, weights, history)(False).finish(emissions)
        _warn_of(result.warnings if warn else ())
        return result

    def decode_batch(
        self,
        emissions: Any,
        lengths: Any = None,
        *,
        beam: int | None = None,
        top: int = 1,
        terms: Terms | Iterable[str] | None = None,
        weights: Weights | None = None,
        history: History = None,
        warn: bool = True,
        threads: int | None = None,
        ids: Sequence[str] | None = None,
    ) -> list[CtcResult]:
        """Do `decode` for many utterances, on all cores. The other arguments are those of `decode`.

        Args:
            emissions: A list of utterances, or a padded array of utterances by frames by labels.
            lengths: How many frames of each utterance count. By default, all.
            threads: How many cores to use.
            ids: The utterances' names in an error. By default they are numbered from 0.
        """
        start = self._starter(beam, top, terms, weights, history)
        batch = _utterances(emissions, lengths)
        names = range(len(batch)) if ids is None else list(ids)
        if len(names) != len(batch):
            raise InputError(f"there are {len(batch):,} utterances and {len(names):,} ids; give one for each")

        def decode(name: object, frames: Any) -> CtcResult:
            try:
                return start(False).finish(frames)
            except InputError as error:
                raise InputError(f"utterance {name!r:.60}: {error}") from None

        workers = min(
            available_cores() if threads is None else whole_number("threads", threads, 1), len(batch)
        )
        if workers <= 1:
            results = list(map(decode, names, batch))
        else:
            # A pool that outlived the call would have no threads after a fork.
            with ThreadPoolExecutor(workers) as pool:
                results = list(pool.map(decode, names, batch))
        _warn_of(dict.fromkeys(note for result in results for note in result.warnings) if warn else ())
        return results

    def stream(
        self,
        *,
        beam: int | None = None,
        top: int = 1,
        terms: Terms | Iterable[str] | None = None,
        weights: Weights | None = None,
        history: History = None,
        warn: bool = True,
    ) -> CtcStream:
        """Start an utterance whose frames are still coming. The arguments are those of `decode`."""
        return self._starter(beam, top, terms, weights, history)(warn)

    def decode_beams(
        self,
        logits: Any,
        beam_width: int | None = None,
        *,
        hotwords: Iterable[str] | None = None,
        **options: Any,
    ) -> list[Beam]:
        """Decode for transformers' speech pipeline, which takes this object as its `decoder`.

        `options` are those of `decode`. `beam_width` and `hotwords` are pyctcdecode's names for `beam` and
        `terms`. Only the first beam has its words' frames.
        """
        if foreign := options.keys() - {"beam", "top", "terms", "weights", "history", "warn"}:
            raise InputError(f"the decoder has no option {min(foreign)}; see nucore.CtcDecoder.decode")
        result = self.decode(logits, **{"beam": beam_width, "terms": hotwords, **options})
        frames = [(word.text, (word.start, word.end)) for word in result.words]
        return [
            Beam(each.text, None, [] if rank else frames, each.score)
            for rank, each in enumerate(result.hypotheses)
        ]

    def greedy(self, emissions: Any) -> str:
        """Return the recognizer's own text, without the model: that of each frame's likeliest label."""
        peaks = peaks_of(checked_emissions(emissions, self._labels), self._labels)
        return self._alphabet.text_of(greedy_letters(peaks, self._labels.blank)["label"])

    def warm_up(self) -> None:
        """Compile or load every kernel of the decoder now, so that no later call waits."""
        stream = self.stream(top=2, warn=False)
        stream.feed(np.eye(1, len(self._labels)))
        stream._settle()

    def _starter(
        self,
        beam: int | None,
        top: int,
        terms: Terms | Iterable[str] | None,
        weights: Weights | None,
        history: History,
    ) -> Callable[[bool], CtcStream]:
        if (
            beam is None
            and terms is None
            and weights is None
            and history is None
            and type(top) is int
            and top == 1
        ):
            return self._usual
        return self._prepare(beam, top, terms, weights, history)[0]

    def _prepare(
        self,
        beam: int | None,
        top: int,
        terms: Terms | Iterable[str] | None,
        weights: Weights | None,
        history: History,
    ) -> tuple[Callable[[bool], CtcStream], tuple[str, ...]]:
        """Check a call's options. Return a function that starts a stream with them, and their warnings."""
        # `start` is kept in the decoder. If it referred to `self`, only the collector could unmap the model.
        model, labels, alphabet = self._model, self._labels, self._alphabet
        beam = self._beam if beam is None else whole_number("beam", beam, 1, self.MAX_BEAM)
        top = whole_number("top", top, 1, self.MAX_BEAM)
        weights = self._weights if weights is None else _checked_weights(weights)
        lists = self._terms, None if terms is None else as_terms(terms)
        tries = [trie_of(each, model, alphabet) for each in lists if each]
        notes = alphabet.warnings
        notes += (_TUNED_ON_LISTS,) if weights.tuned_for and weights.ctc is None else ()
        notes += (_UNSPELLABLE,) if any(trie.has_unspellable for trie in tries) else ()
        stepper = self._stepper if history is None else stepper_of(model, history)
        inputs = stepper, alphabet.tables, settings_for(weights, beam, len(tries)), for_kernels(tries)
        writer = TermWriter(model, labels, alphabet, tries) if tries else None
        transcriber = Transcriber(model, labels, alphabet, writer)
        # Without the model there is nothing to weigh the recognizer against.
        noise_weight = weights.ctc.noise_weight if weights.ctc and weights.lm_weight else 0.0

        def start(warn: bool) -> CtcStream:
            reader = FrameReader(labels, noise_weight)
            return CtcStream(reader, Search(*inputs), transcriber, top, notes, warn)

        return start, notes


def _checked_weights(weights: object) -> Weights:
    if not isinstance(weights, Weights):
        raise InputError(f"weights must be a nucore.Weights, not {weights!r:.40}")
    return weights


def _warn_of(notes: Iterable[str]) -> None:
    for note in notes:
        warnings.warn(note, InputWarning, stacklevel=3)


def _utterances(emissions: Any, lengths: Any) -> list[Any]:
    """Split a batch into its utterances, without their padding."""
    if hasattr(emissions, "shape"):
        if (emissions := as_array(emissions)).ndim != 3:
            wanted = "a list of utterances, or have the shape (utterances, frames, labels)"
            raise InputError(f"a batch must be {wanted}, not {emissions.shape}")
    elif isinstance(emissions, str | bytes | Mapping) or not isinstance(emissions, Iterable):
        raise InputError(f"a batch must be a list of utterances' emissions, not {emissions!r:.40}")
    batch = list(emissions)
    if lengths is None:
        return batch
    counts = lengths.tolist() if hasattr(lengths, "tolist") else lengths
    if not isinstance(counts, Sequence) or len(counts) != len(batch):
        raise InputError(f"lengths must have a number of frames for each of the {len(batch):,} utterances")
    arrays = [np.atleast_1d(as_array(each)) for each in batch]
    return [
        array[: whole_number(f"the length of utterance {number}", count, 0, len(array))]
        for number, (array, count) in enumerate(zip(arrays, counts, strict=True))
    ]
