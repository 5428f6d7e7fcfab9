"""A plain model's steps for decoders: kernels that read Python's strings and states, and make the results."""

import numpy as np

from nucore.errors import InputError
from nucore.kernels.arrays import Doubles, Ints, Pointer
from nucore.kernels.intrinsics import address_of, advance, load_long, pointer, prefetch, stack, widen
from nucore.kernels.jit import inline, object_kernel
from nucore.kernels.objects import (
    Object,
    bytes_data,
    bytes_size,
    clear_error,
    copy_to_bytes,
    is_null,
    list_item,
    new_bool,
    new_float,
    new_int,
    new_tuple,
    set_list_item,
    set_tuple_item,
    utf8_of,
)
from nucore.kernels.self_testing import self_tested
from nucore.results import State
from nucore.scoring.ngrams import WORD_CELLS, Ngrams, view_at
from nucore.scoring.probing import WINDOW, Rows, find_ngrams
from nucore.scoring.recursion import BELIEF_SIZE, ROW_SIZE
from nucore.scoring.states import context_length_of, fields_of, state_size, step_word, take_in
from nucore.store.header import MAX_ORDER
from nucore.text.lexicon import Lexicon, find_word, spellings_at
from nucore.text.split import BOS, FIRST_WORD, NOTHING, UNK
from nucore.text.word_table import head_of, home_slot

_NGRAMS, _LEXICON, _STAMP, _STATE_SIZE, _UNCHANGED = range(5)
# The bits of the last field: which tokens the text rules are known to leave as they are.
_ASCII, _KNOWN, _ALL = 1, 2, 4
_HIGH_BITS = int.from_bytes(b"\x80" * 8, signed=True)
_ROW_CELLS = 2 * WINDOW + MAX_ORDER * ROW_SIZE


class Steps:
    """Tokens go straight to the kernels, unless the text rules may change their case or Unicode form."""

    def __init__(self, ngrams: Ngrams, lexicon: Lexicon, stamp: bytes) -> None:
        self._lexicon, rules = lexicon, lexicon.rules
        unchanged = 0 if rules.case != "keep" else _ALL if rules.verbatim else _ASCII
        common = ngrams.handle, lexicon.handle, int.from_bytes(stamp, "little", signed=True)
        self._fields = np.array([(*common, state_size(ngrams.order), bits) for bits in (unchanged, _ALL)])
        #: What `quick_step` takes in place of this object. Valid while it lives.
        self.handle: int = self._fields[0].ctypes.data
        self._handle_for_respelt: int = self._fields[1].ctypes.data
        self._has_checked_words = False

    def step(self, state: State, token: str) -> tuple[float, int, bool, State]:
        found = quick_step.unchecked(self._handle_for_respelt, state, self._respell(token), True)
        if not found:
            raise foreign_state()
        return found  # type: ignore[no-any-return]

    def step_batch(self, states: list[State], tokens: list[str]) -> tuple[Doubles, list[State]]:
        """The two lists have the same length. `states` is changed, and returned."""
        ids, logprobs = np.empty(len(tokens), np.int32), np.empty(len(tokens))
        if _identify_tokens.unchecked(self.handle, tokens, ids):
            places = np.flatnonzero(ids == NOTHING)
            respelt, found = [self._respell(tokens[place]) for place in places.tolist()], ids[places]
            _identify_tokens.unchecked(self._handle_for_respelt, respelt, found)
            ids[places] = found
        if not _step_states.unchecked(self.handle, states, ids, logprobs):
            raise foreign_state()
        return logprobs, states

    def _respell(self, token: str) -> str:
        rules = self._lexicon.rules
        if not self._has_checked_words:  # a word that training took from a list of tokens may break the rules
            self._has_checked_words, words = True, "\n".join(self._lexicon.words[FIRST_WORD:])
            self._fields[0, _UNCHANGED] |= _KNOWN * (rules.normalize(words) == words)
        return rules.pack_token(token)[:-8].decode()


def foreign_state() -> InputError:
    return InputError("this is not a state of this model; get one from its start() or step()")


@inline
def _identify(fields: Pointer, token: Object, size: Pointer) -> int:
    """Return a token's id, or NOTHING if it is no string or the text rules might change it."""
    data = utf8_of(token, size)
    if is_null(data):
        clear_error()
        return NOTHING
    word, unchanged = find_word(fields[_LEXICON], data, size[0]), fields[_UNCHANGED]
    if unchanged & _ALL or (unchanged & _KNOWN and word > UNK):
        return word
    letters = head_of(data, widen(0), size[0])
    for start in range(8, size[0], 8):
        letters |= head_of(data, start, size[0] - start)
    return word if unchanged & _ASCII and not letters & _HIGH_BITS else NOTHING


@inline
def _data_of(fields: Pointer, state: Object) -> Pointer:
    """Return a state's bytes, or null if it is not a state of this model."""
    if bytes_size(state) != fields[_STATE_SIZE]:
        clear_error()
        return pointer(0, np.uint8)
    data = bytes_data(state)
    return data if load_long(data, 0) == fields[_STAMP] else pointer(0, np.uint8)


@self_tested("steps")
@object_kernel
def quick_step(handle: int, state: Object, token: Object, full: bool) -> Pointer:
    """Return what `Model.step` or, if `full`, `Model.step_full` does; or () if `Steps.step` must do it."""
    fields = pointer(handle, np.int64)
    word, data = _identify(fields, token, stack(1, np.int64)), _data_of(fields, state)
    if word == NOTHING or is_null(data):
        return new_tuple(0)
    result = new_tuple(4 if full else 2)
    if is_null(result):
        return result
    following = copy_to_bytes(data, fields[_STATE_SIZE])
    if is_null(following):
        return following
    logprob, length = step_word(fields[_NGRAMS], bytes_data(following), word)  # the copy is still private
    set_tuple_item(result, 0, new_float(logprob))
    set_tuple_item(result, 3 if full else 1, following)
    if full:
        set_tuple_item(result, 1, new_int(length))
        set_tuple_item(result, 2, new_bool(word == UNK))
    return result


@self_tested("step batches")
@object_kernel
def _identify_tokens(handle: int, tokens: Object, ids: Ints) -> bool:
    """Write the id of each string in the list `tokens` into `ids`; return whether any is NOTHING."""
    size, any_left = stack(1, np.int64), False
    table = spellings_at(pointer(handle, np.int64)[_LEXICON])
    for index in range(len(ids)):  # so that the cache misses of all the tokens overlap
        data = utf8_of(list_item(tokens, index), size)
        if is_null(data):
            clear_error()
        else:
            prefetch(table.slots, 2 * home_slot(table.slot_count, data, widen(0), size[0]))
    for index in range(len(ids)):
        ids[index] = _identify(pointer(handle, np.int64), list_item(tokens, index), size)
        any_left |= ids[index] == NOTHING
    return any_left


@self_tested("step batches")
@object_kernel
def _step_states(handle: int, states: Object, words: Ints, logprobs: Doubles) -> Pointer:
    """Advance each item of the list `states` by its id in `words`, and write that word's item of `logprobs`.

    Return False if a state is not one of this model.
    """
    fields = pointer(handle, np.int64)
    view = view_at(fields[_NGRAMS])
    order = view.order
    # Each context and its word go into `ids` as a little sentence, so that all are looked up together.
    # Row k, below `order`, stands for a context of k tokens.
    ids, tokens, buffers = stack(WINDOW, np.int32), stack(WINDOW, np.int32), stack(WINDOW, np.int64)
    rows = Rows(stack(_ROW_CELLS, np.float32), stack(WINDOW, np.int32), stack(WINDOW, np.int32))
    reach, at_once = stack(BELIEF_SIZE, np.float64), WINDOW // (order + 1)
    for length in range(order):
        rows.lengths[length] = length
    for first in range(0, len(words), at_once):
        count = min(at_once, len(words) - first)
        for item in range(count):
            data = _data_of(fields, list_item(states, first + item))
            if is_null(data):
                return new_bool(False)
            state, t = fields_of(order, data), item * (order + 1) + order
            for back in range(order - 1):
                ids[t - 1 - back] = state.recent[back]
            ids[t], tokens[item] = words[first + item], t
            prefetch(view.words, WORD_CELLS * ids[t])
            rows.places[t - 1], rows.places[t] = context_length_of(order, state), order + item
            following = copy_to_bytes(data, fields[_STATE_SIZE])
            if is_null(following):
                return following
            set_list_item(states, first + item, following)
            buffers[item] = address_of(bytes_data(following), 0)
        find_ngrams(fields[_NGRAMS], ids, tokens, count, rows, order)
        for item in range(count):
            buffer, word = pointer(buffers[item], np.uint8), widen(words[first + item])
            if word == BOS:  # `find_ngrams` takes it for the start of a sentence
                logprobs[first + item] = step_word(fields[_NGRAMS], buffer, word)[0]
            else:
                row, length = (
                    advance(rows.cells, 2 * order * (order + item)),
                    widen(rows.lengths[order + item]),
                )
                logprobs[first + item] = take_in(view, fields_of(order, buffer), word, row, length, reach)
    return new_bool(True)
