"""Checking a recognizer's emissions, and turning them into probabilities."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from nucore.errors import InputError
from nucore.kernels.arrays import Array, Floats, Longs
from nucore.kernels.intrinsics import bits_of_float, float_from_bits, widen
from nucore.kernels.jit import inline, vector_kernel
from nucore.speech.ctc.labels import CtcLabels, check_columns

#: A frame's likeliest label, which is what greedy decoding takes, with its probability.
PEAK = np.dtype([("label", np.int32), ("probability", np.float32)])

# What `_normalize` counts, after the frames in which each label is the likeliest.
_PADDING_FRAMES, _UNNORMALISED_FRAMES = -2, -1
# No label is less likely than e to this power, so that some hypothesis always survives a frame.
_LOWEST_LOGPROB = -80.0
_LOWEST_PROBABILITY = math.exp(_LOWEST_LOGPROB)
# How far a frame of probabilities may be from summing to 1. Half precision needs this much.
_SUM_TOLERANCE = 0.02
# The unused frames of a batch are filled with this, or with 0.
_TRANSFORMERS_PADDING = -100.0
_BLOCK_VALUES = 1 << 16
_FLOAT_MAX = float(np.finfo(np.float32).max)

# A frame's doubt is the probability that its likeliest label is wrong. The logits are scaled by the doubt for
# each recent letter, within limits, as a multiple of the usual one, to the power of minus `noise_weight`.
_LEAST_DOUBT, _USUAL_DOUBT, _MOST_DOUBT = 0.04, 0.12, 0.3
_FIRST_LETTERS, _REMEMBERED_LETTERS = 5.0, 60.0

# A label that is the likeliest in this share of at least so many frames may be the real blank.
_BLANK_SHARE, _FEWEST_FRAMES = 0.3, 20
_PADDING = "some frames hold only 0 or only -100, and were taken as padding; give each utterance's length"
_UNNORMALISED = (
    "the emissions lie between 0 and 1 but a frame does not sum to 1, so they were taken as logits; "
    "give logits, log probabilities or probabilities of all the labels"
)


def as_array(emissions: Any) -> Array:
    """Take an array, nested lists or a tensor, without copying it if that can be avoided."""
    if not isinstance(emissions, np.ndarray) and hasattr(emissions, "detach"):
        emissions = emissions.detach().cpu().float()  # numpy has no bfloat16
    try:
        array = np.asarray(emissions)
    except (TypeError, ValueError):
        raise InputError("emissions must be an array of numbers, with as many in every frame") from None
    if array.dtype.kind not in "fiu":
        found = f"{emissions!r:.40}" if array.ndim == 0 else f"of {array.dtype}"
        raise InputError(f"emissions must be an array of real numbers, not {found}")
    return array


def checked_emissions(emissions: Any, labels: CtcLabels) -> Array:
    """Return one utterance as an array of frames by labels. Its values are checked as they are read."""
    array = as_array(emissions)
    if array.ndim == 3 and len(array) == 1:
        array = array[0]
    if array.shape in ((0,), (0, 0)):
        return np.empty((0, len(labels)), np.float32)
    if array.ndim != 2:
        advice = "; decode a batch with decode_batch" if array.ndim == 3 else ""
        raise InputError(f"emissions must have the shape (frames, labels), not {array.shape}{advice}")
    check_columns(labels, *array.shape)
    if len(array) == array.shape[1] and _is_normalised(array.T) and not _is_normalised(array):
        raise InputError("the emissions look transposed: their columns sum to 1, and their frames do not")
    return array


def _is_normalised(array: Array) -> bool:
    with np.errstate(all="ignore"):
        sums = array.sum(axis=1, dtype=float) if array.min() >= 0 else np.exp(array, dtype=float).sum(axis=1)
        return bool((abs(sums - 1) < _SUM_TOLERANCE).all())


class FrameReader:
    """Turns one utterance's frames into probabilities, and keeps the counts that its warnings need."""

    def __init__(self, labels: CtcLabels, noise_weight: float = 0.0) -> None:
        self._labels, self._noise_weight = labels, noise_weight
        self._counts, self._frames = np.zeros(len(labels) + 2, np.int64), 0
        self._doubt = _USUAL_DOUBT * _FIRST_LETTERS, _FIRST_LETTERS, 1.0

    def read(self, frames: Array, first: int) -> tuple[Floats, Array]:
        """Return the frames' probabilities and their `PEAK`s. `first` numbers the frames in an error."""
        values, counts, labels = _as_floats(frames), self._counts.copy(), self._labels
        probabilities, peaks = np.empty(values.shape, np.float32), np.empty(len(values), PEAK)
        done, doubt = _normalize(
            values,
            labels.blank,
            labels._letter_counts,
            self._noise_weight,
            self._doubt,
            probabilities,
            peaks,
            counts,
        )
        if done < len(values):
            raise InputError(f"frame {first + done} of the emissions {_fault_of(frames[done])}")
        self._counts, self._doubt, self._frames = counts, doubt, self._frames + done
        return probabilities, peaks

    def warnings(self) -> list[str]:
        wins, blank = self._counts[:_PADDING_FRAMES], self._labels.blank
        frames, commonest = self._frames - self._counts[_PADDING_FRAMES], int(wins.argmax())
        found = [_PADDING] if self._counts[_PADDING_FRAMES] else []
        if self._counts[_UNNORMALISED_FRAMES] > frames // 2:
            found.append(_UNNORMALISED)
        # Some recognizers fill pauses with spaces, so the space must outnumber the blank by far more.
        lead = 20 if self._labels.texts[commonest] == " " else 2
        is_suspect = commonest != blank and frames >= _FEWEST_FRAMES
        if is_suspect and wins[commonest] > max(_BLANK_SHARE * frames, lead * wins[blank]):
            found.append(
                f"the blank is taken to be label {blank}, but label {commonest} is the likeliest in far more "
                f"frames; check the order of the labels, or give --blank {commonest} or blank={commonest}"
            )
        return found


def blocks_of(frames: Array) -> Iterator[tuple[int, Array]]:
    """Cut frames into blocks that stay in the processor's cache. Each comes with its first frame's number."""
    size = max(_BLOCK_VALUES // frames.shape[1], 1)
    return ((first, frames[first : first + size]) for first in range(0, len(frames), size))


def peaks_of(frames: Array, labels: CtcLabels, first_frame: int = 0) -> Array:
    """Check every frame, and return its `PEAK`."""
    reader = FrameReader(labels)
    peaks = (reader.read(block, first_frame + first)[1] for first, block in blocks_of(frames))
    return np.concatenate([np.empty(0, PEAK), *peaks])


def greedy_letters(peaks: Array, blank: int) -> Array:
    """Keep the `PEAK`s that greedy decoding writes: the first of each run of a label other than the blank."""
    labels = peaks["label"]
    kept: Array = peaks[(labels != np.append(blank, labels[:-1])) & (labels != blank)]
    return kept


def _as_floats(frames: Array) -> Floats:
    """Give the one type of array that the kernel is compiled for."""
    if frames.dtype.itemsize > 4:
        with np.errstate(over="ignore"):
            frames = frames.astype(np.float32)
    values = np.ascontiguousarray(frames, np.float32)
    values = values.view() if values.flags.aligned else values.copy()
    values.flags.writeable = False
    return values


def _fault_of(frame: Array) -> str:
    if np.isnan(frame).any():
        return "holds NaN; half precision may have overflowed in the recognizer"
    if frame.max() > 0:
        return "holds infinity, or a number too large for single precision"
    return "gives every label a log probability of minus infinity"


@inline
def _exp(power: np.float32) -> np.float32:
    """e to a power from -80 to 0, in single precision. Unlike `math.exp`, a loop over it is vectorised."""
    whole = np.floor(power * np.float32(1 / math.log(2)) + np.float32(0.5))
    rest = power - whole * np.float32(math.log(2))
    series = np.float32(1 / 720) * rest + np.float32(1 / 120)
    series = (series * rest + np.float32(1 / 24)) * rest + np.float32(1 / 6)
    series = ((series * rest + np.float32(1 / 2)) * rest + np.float32(1)) * rest + np.float32(1)
    result: np.float32 = series * float_from_bits((widen(np.int32(whole)) + 127) << 23)
    return result


@inline
def _ordered(bits: Any) -> Any:
    """Map a float's bits to an integer of the same order, or back. Maxima of integers are vectorised."""
    return np.int32(bits ^ ((bits >> 31) & 0x7FFFFFFF))


@vector_kernel
def _normalize(
    values: Floats,
    blank: int,
    letter_counts: Longs,
    noise_weight: float,
    recent: tuple[float, float, float],
    probabilities: Floats,
    peaks: Array,
    counts: Longs,
) -> tuple[int, tuple[float, float, float]]:
    """Fill `probabilities` and `peaks`, and add to `counts`. Return how many frames come before a bad one.

    `values` and `probabilities` are (frames, labels), and `peaks` is (frames,). Each frame is judged alone
    as logits or as probabilities, so that it does not matter how a stream is cut. `recent` holds the decaying
    sums of doubt and of letters, and the scale of the logits. Their new values are returned too.
    """
    doubt, letters, scale = recent
    labels = values.shape[1]
    for frame in range(len(values)):
        row, out = values[frame], probabilities[frame]
        most, least, total = np.int32(-(1 << 31)), np.int32((1 << 31) - 1), np.float32(0)
        for label in range(labels):
            key = _ordered(bits_of_float(row[label]))
            most, least, total = max(most, key), min(least, key), total + row[label]
        highest, lowest = float_from_bits(widen(_ordered(most))), float_from_bits(widen(_ordered(least)))
        if not (abs(highest) <= _FLOAT_MAX and lowest <= highest):  # NaNs are ordered beyond the infinities
            return frame, recent
        if lowest == highest and (highest == 0) | (highest == _TRANSFORMERS_PADDING):
            for label in range(labels):
                out[label] = 1 if label == blank else _LOWEST_PROBABILITY
            peaks[frame]["label"], peaks[frame]["probability"] = blank, 1
            counts[_PADDING_FRAMES] += 1
            continue

        best = np.int32(labels)
        for label in range(labels):
            best = min(best, np.int32(label if row[label] == highest else labels))
        if lowest >= 0 and abs(total - 1) < _SUM_TOLERANCE:
            for label in range(labels):
                out[label] = np.log(row[label] / highest)
        else:
            counts[_UNNORMALISED_FRAMES] += lowest >= 0 and highest <= 1
            for label in range(labels):
                out[label] = row[label] - highest
        plain_total = total = np.float32(0)
        for label in range(labels):
            plain_total += _exp(max(out[label], np.float32(_LOWEST_LOGPROB)))
            out[label] = _exp(max(out[label] * np.float32(scale), np.float32(_LOWEST_LOGPROB)))
            total += out[label]
        share = np.float32(1) / total
        for label in range(labels):
            out[label] *= share
        peaks[frame]["label"], peaks[frame]["probability"] = best, 1 / plain_total
        counts[best] += 1

        doubt += 1 - float(1 / plain_total)
        if noise_weight and letter_counts[best]:
            kept = 1 - min(letter_counts[best] / _REMEMBERED_LETTERS, 1.0)
            letters = kept * letters + letter_counts[best]
            doubt = min(kept * doubt, letters)
            scale = (min(max(doubt / letters, _LEAST_DOUBT), _MOST_DOUBT) / _USUAL_DOUBT) ** -noise_weight
    return len(values), (doubt, letters, scale)
