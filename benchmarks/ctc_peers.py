"""pyctcdecode and flashlight with KenLM, tuned on dev, for `benchmarks.ctc`."""

import functools
import logging
import math
from collections.abc import Callable, Sequence

import numpy as np
import pyctcdecode
from flashlight.lib.text import decoder as flashlight
from flashlight.lib.text.decoder.kenlm import KenLM
from flashlight.lib.text.dictionary import Dictionary

from benchmarks import common, ctc_sets, ctc_terms
from nucore.speech.pyctcdecode import build_ctcdecoder

#: pyctcdecode's default, at which both peers are tuned.
BEAM = 100
_MAX_TRIALS = 30


def _kenlm_file(name: str) -> str:
    return str(common.kenlm_model() if name == "librispeech" else ctc_sets.arpa(name))


def _words(name: str) -> list[str]:
    return list(ctc_sets.model(name).vocabulary[2:])


def _labels(name: str) -> list[str]:
    """The peers need the labels in the letter case of the model, and the novels are in capitals."""
    return ctc_sets.labels() if name == "librispeech" else [label.lower() for label in ctc_sets.labels()]


class Pyctcdecode:
    """The weights are alpha, beta and unk_score_offset."""

    DEFAULTS, STEPS = (0.5, 1.5, -10.0), (0.2, 1.0, 4.0)

    def __init__(self, name: str) -> None:
        logging.getLogger("pyctcdecode").setLevel(logging.ERROR)
        labels = _labels(name)
        self._decoder = pyctcdecode.build_ctcdecoder(labels, _kenlm_file(name), _words(name))

    def decode(
        self, emissions: Sequence[np.ndarray], weights: Sequence[float], beam: int = BEAM, **options: object
    ) -> list[str]:
        alpha, beta, unknown = map(float, weights)
        self._decoder.reset_params(alpha=alpha, beta=beta, unk_score_offset=unknown)
        return [self._decoder.decode(each, beam_width=beam, **options) for each in emissions]


class PyctcdecodeWithNucore(Pyctcdecode):
    """pyctcdecode's search around nucore's model, through the adapter."""

    def __init__(self, name: str) -> None:
        self._decoder = build_ctcdecoder(_labels(name), ctc_sets.model(name))


class Flashlight:
    """The lexicon decoder. The weights are the model's, a word's score and a space's."""

    DEFAULTS, STEPS = (2.0, 0.0, 0.0), (0.6, 1.5, 1.0)
    _THRESHOLD = 25

    def __init__(self, name: str) -> None:
        labels = _labels(name)
        self._label_count, self._space = len(labels), labels.index("|")
        self._words = [*(word for word in _words(name) if set(word) <= set(labels)), "<unk>"]
        self._lm = KenLM(_kenlm_file(name), Dictionary(self._words))
        self._trie, start = flashlight.Trie(len(labels), self._space), self._lm.start(False)
        for index, word in enumerate(self._words[:-1]):
            self._trie.insert([*map(labels.index, word), self._space], index, self._lm.score(start, index)[1])
        self._trie.smear(flashlight.SmearingMode.MAX)

    def decode(
        self, emissions: Sequence[np.ndarray], weights: Sequence[float], beam: int = BEAM
    ) -> list[str]:
        lm_weight, word_score, space_score = weights
        options = flashlight.LexiconDecoderOptions(
            beam_size=beam,
            beam_size_token=self._label_count,
            beam_threshold=self._THRESHOLD,
            lm_weight=lm_weight,
            word_score=word_score,
            unk_score=-math.inf,
            sil_score=space_score,
            log_add=False,
            criterion_type=flashlight.CriterionType.CTC,
        )
        unknown = len(self._words) - 1
        decoder = flashlight.LexiconDecoder(options, self._trie, self._lm, self._space, 0, unknown, [], False)
        # A word is complete only after a space, so each utterance gets a last frame that may be one.
        last = np.full((1, self._label_count), -30, np.float32)
        last[0, [0, self._space]] = math.log(0.5)
        texts = []
        for each in emissions:
            frames = np.concatenate([each, last])
            best = decoder.decode(frames.ctypes.data, *frames.shape)[0]
            texts.append(" ".join(self._words[index] for index in best.words if index >= 0))
        return texts


PEERS = {"pyctcdecode": Pyctcdecode, "flashlight": Flashlight}


@functools.cache
def decoder(peer: str, name: str) -> Pyctcdecode | Flashlight:
    return (PEERS | {"pyctcdecode with nucore": PyctcdecodeWithNucore})[peer](name)


def tuned_weights(peer: str, name: str) -> list[float]:
    def tune() -> list[float]:
        dev = ctc_sets.speech(name, "dev")

        def errors(weights: Sequence[float]) -> int:
            return dev.errors(decoder(peer, name).decode(dev.emissions, weights))

        return _coordinate_search(errors, PEERS[peer].DEFAULTS, PEERS[peer].STEPS)

    return ctc_sets.cached(f"{peer}-{name}-weights", tune)


def with_hotwords(name: str, half: str, emissions: Sequence[np.ndarray], weight: float) -> list[str]:
    hotwords = [word.upper() if name == "librispeech" else word for word in ctc_terms.as_terms(name, half)]
    weights = tuned_weights("pyctcdecode", name)
    return decoder("pyctcdecode", name).decode(emissions, weights, hotwords=hotwords, hotword_weight=weight)


def tuned_hotword_weight() -> float:
    """Choose the weight with the fewest errors on half of dev. pyctcdecode's default is 10."""

    def errors(weight: float) -> int:
        samples = {name: ctc_sets.speech(name, "dev").every(2) for name in ctc_sets.SETS}
        return sum(
            each.errors(with_hotwords(name, "dev", each.emissions, weight)) for name, each in samples.items()
        )

    return ctc_sets.cached("hotword-weight", lambda: min((1, 2.5, 5, 10), key=errors))


def _coordinate_search(
    errors: Callable[[Sequence[float]], int], start: Sequence[float], steps: Sequence[float]
) -> list[float]:
    """Step along each weight while the errors fall, and halve the steps when no weight helps."""
    best = tuple(start)
    tried, scale = {best: errors(best)}, 1.0
    while scale >= 0.25:
        before = best
        for axis, step in enumerate(steps):
            for sign in (1, -1):
                while len(tried) < _MAX_TRIALS:
                    point = (*best[:axis], round(best[axis] + sign * scale * step, 3), *best[axis + 1 :])
                    if point not in tried:
                        tried[point] = errors(point)
                    if tried[point] >= tried[best]:
                        break
                    best = point
        if best == before:
            scale /= 2
    return list(best)
