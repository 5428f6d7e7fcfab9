"""Fit the weights of the CTC decoder's word confidences on dev: `python -m benchmarks.ctc_calibration`.

It prints them for `nucore/speech/ctc/confidence.py`, after each set's figures with weights from the others.
"""

import numpy as np
from rapidfuzz.distance import Levenshtein

import nucore
from benchmarks import common, ctc_sets
from nucore.speech.ctc import confidence

_BINS = 10


def are_right(reference: str, words: list[str]) -> np.ndarray:
    """Tell for each word whether it is aligned with the same word of the reference."""
    blocks = Levenshtein.opcodes([word.lower() for word in words], reference.split()).as_list()
    return np.array([tag == "equal" for tag, start, end, _, _ in blocks for _ in range(start, end)], bool)


def calibration_error(chances: np.ndarray, right: np.ndarray) -> float:
    """The mean gap between confidence and accuracy, over bins of confidence."""
    bins = np.minimum(chances * _BINS, _BINS - 1).astype(int)
    return float(np.abs(np.bincount(bins, chances - right)).sum() / len(right))


def area_under_curve(chances: np.ndarray, right: np.ndarray) -> float:
    """The chance that a right word has a higher confidence than a wrong one."""
    return float(np.searchsorted(np.sort(chances[~right]), chances[right]).mean() / (~right).sum())


def _examples(name: str) -> tuple[np.ndarray, np.ndarray]:
    """Decode with the set's own model, one of other text and one of characters, as users will."""
    other = "commonvoice" if name == "librispeech" else "librispeech"
    letters = ctc_sets.other_model(other if name == "librispeech" else name, "characters")
    speech, evidence, right = ctc_sets.speech(name, "dev"), [], []
    for model in (ctc_sets.model(name), ctc_sets.model(name), ctc_sets.model(other), letters):
        decoder = nucore.CtcDecoder(model, ctc_sets.labels())
        for emissions, reference in zip(speech.emissions, speech.references, strict=True):
            stream = decoder.stream()
            right.append(are_right(reference, stream.finish(emissions).text.split()))
            words = stream._transcribe(stream._search.end(is_final=True)[0]).heard
            evidence.append(confidence.describe_words(words, stream._peaks[0], 0, decoder.labels.blank))
    return np.concatenate(evidence), np.concatenate(right)


def _chances(evidence: np.ndarray, weights: np.ndarray) -> np.ndarray:
    return 1 / (1 + np.exp(-evidence @ weights))


def _fit(examples: list[tuple[np.ndarray, np.ndarray]]) -> np.ndarray:
    """Logistic regression by Newton's method."""
    evidence, right = map(np.concatenate, zip(*examples, strict=True))
    weights = np.zeros(evidence.shape[1])
    for _ in range(12):
        chances = _chances(evidence, weights)
        curvature = evidence.T * (chances * (1 - chances)) @ evidence + np.eye(len(weights))
        weights -= np.linalg.solve(curvature, (chances - right) @ evidence + weights)
    return weights


if __name__ == "__main__":
    sets, rows = {name: _examples(name) for name in ctc_sets.SETS}, []
    for held_out, (own_evidence, own_right) in sets.items():
        found = _chances(own_evidence, _fit([each for name, each in sets.items() if name != held_out]))
        figures = calibration_error(found, own_right), area_under_curve(found, own_right)
        rows.append([held_out, *(f"{each:.3f}" for each in (found.mean(), own_right.mean(), *figures))])
    common.print_table(["Held out", "Mean confidence", "Words right", "Calibration error", "AUC"], rows)
    for feature, weight in zip(confidence.WEIGHTS, _fit(list(sets.values())), strict=True):
        print(f'    "{feature}": {weight:.3f},')
