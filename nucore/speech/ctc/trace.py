"""Kernels that read words out of the search's trace, and that drop the steps which are no longer needed."""

import math

import numpy as np

from nucore.kernels.arrays import Array, Doubles, Ints, Longs
from nucore.kernels.intrinsics import widen
from nucore.kernels.jit import inline, kernel
from nucore.speech.ctc.layout import FIRST_STEP, MERGE, Memory
from nucore.speech.ctc.vocabulary import ORDINARY, PUNCTUATION, SPACE, UNSPACED
from nucore.speech.stepper import extend_hash
from nucore.text.split import NOTHING, UNK

#: A word of one path through the trace.
WORD = np.dtype(
    [
        # Its letters are `first:stop` of the path's characters, and follow the step `step_before`.
        *((name, np.int32) for name in ("first", "stop", "step_before")),
        # The frames in which its first and its last letter begin.
        *((name, np.int32) for name in ("start", "last_letter")),
        # The id of the last token that the model scored for it, and how many it scored and did not know.
        *((name, np.int32) for name in ("token", "tokens", "unknown_tokens")),
        # The model's log probability of those tokens, and of the whole path before the word.
        ("logprob", np.float32),
        ("logprob_before", float),
        # The lowest probability of its letters' labels.
        ("weakest_letter", np.float32),
        # The probability of the best text that lacks this word, as a share of this text's.
        ("rival", np.float32),
        # The frame after its last letter, and the chance that it is right.
        ("end", np.int32),
        ("confidence", float),
        ("is_unspaced", np.bool_),
        ("has_punctuation", np.bool_),
        ("has_space_after", np.bool_),
    ],
    align=True,
)

# A rival is compared with the best path over at most this many steps.
_LONGEST_RIVAL = 400
_UNUSED = -1


@inline
def _is_letter(kind: int) -> bool:
    return kind in (ORDINARY, UNSPACED, PUNCTUATION)


@inline
def _starts_word(kind: int, previous: int) -> bool:
    """`previous` is the kind of the last step that was a space or a letter. Punctuation joins either side."""
    return previous == SPACE or (kind != PUNCTUATION and UNSPACED in (kind, previous))


@inline
def _following_kind(kind: int, previous: int) -> int:
    """Give the `previous` for the next step."""
    return previous if kind >= MERGE or (kind == PUNCTUATION and previous != SPACE) else kind


@kernel
def steps_of_path(trace: Array, last: int, detours: Longs) -> Ints:
    """Return the steps that lead to `last`, first one first.

    The path takes the rival at the MERGE steps in `detours`, which are listed from the last to the first.
    """
    steps, count, taken = np.empty(last + 1, np.int32), 0, 0
    while last != FIRST_STEP:
        count += 1
        steps[len(steps) - count] = last
        is_detour = taken < len(detours) and detours[taken] == last
        taken += is_detour
        last = widen(trace[last]["rival"] if is_detour else trace[last]["parent"])
    return steps[len(steps) - count :].copy()


@kernel
def words_of_path(trace: Array, steps: Ints) -> tuple[Array, Ints, float]:
    """Return a path's `WORD`s as far as its steps tell, its characters, and the model's log probability."""
    words, characters = np.zeros(len(steps), WORD), np.empty(len(steps), np.int32)
    count = length = 0
    previous, logprob = widen(SPACE), 0.0
    for index in range(len(steps)):
        step = trace[steps[index]]
        kind = widen(step["kind"])
        if kind == MERGE:
            continue
        logprob += step["logprob"]
        if _is_letter(kind) and _starts_word(kind, previous):
            word = words[count]
            word["first"], word["start"], word["weakest_letter"] = length, step["frame"], 1
            word["logprob_before"] = logprob - step["logprob"]
            word["step_before"] = steps[index - 1] if index else FIRST_STEP
            count += 1
        previous = _following_kind(kind, previous)
        if not count:
            continue
        word = words[count - 1]
        if _is_letter(kind):
            characters[length] = step["character"]
            length += 1
            word["stop"], word["last_letter"] = length, step["frame"]
            word["weakest_letter"] = min(word["weakest_letter"], step["probability"])
            word["is_unspaced"] |= kind == UNSPACED
            word["has_punctuation"] |= kind == PUNCTUATION
        elif kind == SPACE:
            characters[length], word["has_space_after"] = step["character"], True
            length += 1
        if step["token"] != NOTHING:
            word["token"] = step["token"]
            word["tokens"] += 1
            word["unknown_tokens"] += step["token"] == UNK
            word["logprob"] += step["logprob"]
    return words[:count], characters[:length], logprob


@inline
def _hash_words(trace: Array, last: int, stop: int, steps: Ints, hashes: Longs) -> int:
    """Hash each word of the path that runs from the step after `stop` to `last`. Return their number."""
    length = count = 0
    while last > stop and length < len(steps):
        steps[length], last = last, widen(trace[last]["parent"])
        length += 1
    previous = widen(SPACE)
    for index in range(length - 1 if last == stop else -1, -1, -1):
        step = trace[steps[index]]
        kind = widen(step["kind"])
        if _is_letter(kind):
            if _starts_word(kind, previous):
                hashes[count] = 0
                count += 1
            hashes[count - 1] = extend_hash(hashes[count - 1], widen(step["character"]))
        previous = _following_kind(kind, previous)
    return count


@kernel
def find_rivals(trace: Array, steps: Ints, words: Array, least: float) -> None:
    """Fill in the `rival` of the best path's words, from the texts that were merged into it.

    Rivals below the share `least` are left out.
    """
    if not len(words):
        return
    # For each step of the path, the word that it belongs to or comes after.
    owners, word = np.full(steps[-1] + 1, _UNUSED, np.int32), 0
    owners[FIRST_STEP] = 0
    for step in steps:
        owners[step] = word
        word += word + 1 < len(words) and words[word + 1]["step_before"] == step
    spare, own, other = (
        np.empty(_LONGEST_RIVAL, np.int32),
        np.empty(_LONGEST_RIVAL, np.int64),
        np.empty(_LONGEST_RIVAL, np.int64),
    )
    for step in steps:
        merge = trace[step]
        if merge["kind"] != MERGE or merge["probability"] < least:
            continue
        fork = widen(merge["rival"])
        while owners[fork] == _UNUSED:
            fork = widen(trace[fork]["parent"])
        first = owners[fork]
        stop = min(widen(words[first]["step_before"]), fork)
        others = _hash_words(trace, widen(merge["rival"]), stop, spare, other)
        for index in range(_hash_words(trace, widen(merge["parent"]), stop, spare, own)):
            is_shared = False
            for place in range(others):
                is_shared |= other[place] == own[index]
            if not is_shared:
                words[first + index]["rival"] = max(words[first + index]["rival"], merge["probability"])


@kernel
def merges_before(trace: Array, last: int) -> tuple[Longs, Doubles]:
    """Return the MERGE steps on the way back from `last`, and by how many nats each one's rival is worse."""
    merges, costs, count = np.empty(last + 1, np.int64), np.empty(last + 1), 0
    while last != FIRST_STEP:
        if trace[last]["kind"] == MERGE and trace[last]["probability"] > 0:
            merges[count], costs[count] = last, -math.log(np.float64(trace[last]["probability"]))
            count += 1
        last = widen(trace[last]["parent"])
    return merges[:count].copy(), costs[:count].copy()


@kernel
def restart_trace(memory: Memory, cut: int) -> None:
    """Make `cut` the first step. Drop the prefixes and rivals that don't come from it, and unused steps."""
    counters, trace, prefixes = memory.counters[0], memory.trace, memory.prefixes
    count = counters["steps"]
    descends, is_used = np.zeros(count, np.bool_), np.zeros(count, np.bool_)
    descends[cut] = True
    for step in range(cut + 1, count):
        descends[step] = descends[trace[step]["parent"]]
    kept = best = 0
    for at in range(counters["prefixes"]):
        if descends[prefixes[at]["step"]]:
            prefixes[kept] = prefixes[at]
            for trie in range(memory.cursors.shape[1]):
                memory.cursors[kept, trie] = memory.cursors[at, trie]
            is_used[prefixes[kept]["step"]] = True
            best = kept if at == counters["best"] else best
            kept += 1
    counters["prefixes"], counters["best"] = kept, best
    for step in range(count - 1, cut, -1):
        if is_used[step]:
            is_used[trace[step]["parent"]] = True
            is_used[trace[step]["rival"]] |= descends[trace[step]["rival"]]
    numbers, used = np.zeros(count, np.uint32), FIRST_STEP + 1
    for step in range(cut + 1, count):
        if not is_used[step]:
            continue
        parent, rival = trace[step]["parent"], trace[step]["rival"]
        if trace[step]["kind"] == MERGE and not descends[rival]:
            numbers[step] = numbers[parent]
            continue
        trace[used] = trace[step]
        trace[used]["parent"], trace[used]["rival"], numbers[step] = numbers[parent], numbers[rival], used
        used += 1
    counters["steps"] = used
    for at in range(kept):
        prefixes[at]["step"] = numbers[prefixes[at]["step"]]
