"""One beam search: its limits, its memory, and the calls of its kernels."""

import math

import numpy as np

from nucore.errors import InputError
from nucore.kernels.arrays import Array, Floats
from nucore.speech.ctc import layout
from nucore.speech.ctc.beam import read_frames
from nucore.speech.ctc.layout import Memory, Settings, TermTries
from nucore.speech.ctc.pruning import HISTOGRAM_BINS
from nucore.speech.ctc.sentences import end_texts
from nucore.speech.ctc.trace import restart_trace
from nucore.speech.ctc.trie import OFF_TRIE, ROOT
from nucore.speech.ctc.vocabulary import Tables
from nucore.speech.stepper import Stepper
from nucore.speech.weights import Weights
from nucore.speech.weights.ctc import CtcWeights

_MAX_WEIGHT = 50
# A larger penalty would forbid unknown words no more firmly, and would cost the totals their precision.
_MAX_OOV_PENALTY = 100.0
_MOST_LABELS = 64
# Each letter adds a step and may add a MERGE. The model is asked about a space and each case of a token.
_STEPS_A_LETTER, _CONTEXTS_A_LETTER = 2, 4
# A pause and `end_texts` each add to every prefix a space, the sentence's end and a MERGE.
_STEPS_TO_END = 2 * 3
_ANSWERS = 1 << 10
_FIRST_COUNTERS, _EMPTY_TEXT = np.zeros(1, layout.COUNTERS), np.zeros((), layout.PREFIX)
_FIRST_COUNTERS[["prefixes", "steps", "contexts", "scale"]] = 1
_EMPTY_TEXT[["blank", "history", "node", "without_term"]] = 1, 1, ROOT, 1

# A label or a prefix is dropped when it is so many nats below the best. The second number is multiplied by
# the square root of the beam.
_THRESHOLD, _THRESHOLD_BY_BEAM = 5.0, 0.5
_WIDEST_THRESHOLD = 40.0
# In nats. It favours a term even where the model finds it likely already.
_TERM_BONUS = 1.0
# An utterance of more frames is probably several sentences, so from there on one may end at each pause. The
# pause is evidence of that, worth so many nats of the model's.
_FIRST_PAUSE, _PAUSE_FRAMES, _PAUSE_BONUS = 1000, 20, 2.5


def settings_for(weights: Weights, beam: int, term_tries: int) -> Settings:
    """A wider beam also has wider thresholds, so that one number trades speed for accuracy."""
    own = weights.ctc or CtcWeights()
    bounded = weights.lm_weight, weights.word_bonus, weights.unigram_weight, weights.character_bonus
    if max(map(abs, (*bounded, *vars(own).values()))) > _MAX_WEIGHT:
        raise InputError(
            f"the decoder's weights, apart from oov_penalty, must be from -{_MAX_WEIGHT} to {_MAX_WEIGHT}"
        )
    threshold = min(
        (_THRESHOLD + _THRESHOLD_BY_BEAM * math.sqrt(beam)) * max(weights.lm_weight, 1.0), _WIDEST_THRESHOLD
    )
    return Settings(
        lm_weight=weights.lm_weight,
        word_bonus=weights.word_bonus,
        oov_penalty=min(max(weights.oov_penalty, -_MAX_OOV_PENALTY), _MAX_OOV_PENALTY),
        unigram_weight=weights.unigram_weight,
        character_bonus=weights.character_bonus,
        spelling_weight=own.spelling_weight * weights.lm_weight,
        blank_factor=math.exp(-own.blank_penalty),
        term_bonus=_TERM_BONUS,
        beam=beam,
        least_prefix=math.exp(-threshold),
        least_label=math.exp(-threshold),
        token_hope=math.e,
        letters_a_frame=16 * beam + 512,
        first_merge=beam // 8,
        first_pause=_FIRST_PAUSE,
        pause=_PAUSE_FRAMES,
        pause_factor=math.exp(weights.lm_weight * _PAUSE_BONUS),
        usual_contexts=4 * beam + 1024,
        term_tries=term_tries,
    )


class Search:
    """The beam of one utterance. The model and the tables must live as long as it does."""

    def __init__(self, stepper: Stepper, tables: Tables, settings: Settings, terms: TermTries) -> None:
        self._inputs = stepper, tables, settings, terms
        self._spare_steps = _STEPS_A_LETTER * settings.letters_a_frame + _STEPS_TO_END * settings.beam + 1
        self._memory = _new_memory(stepper, settings, 256 * settings.beam + 16384 + self._spare_steps)

    @property
    def trace(self) -> Array:
        return self._memory.trace

    def read(self, probabilities: Floats, peaks: Array) -> int:
        """Read frames, and return how many. If not all, the trace is full, and `restart` must be called."""
        return read_frames(
            *self._inputs, self._memory, probabilities, peaks, len(self.trace) - self._spare_steps
        )

    def end(self, is_final: bool) -> tuple[int, float]:
        """Return the last step of the best text so far, and its total. The step is valid until `read`."""
        return end_texts(*self._inputs, self._memory, is_final)

    def widened(self) -> "Search":
        """Start another search whose beam stays full, however clear the speech is."""
        stepper, tables, settings, terms = self._inputs
        least = math.exp(-_WIDEST_THRESHOLD)
        return Search(stepper, tables, settings._replace(least_prefix=least, least_label=least), terms)

    def restart(self, cut: int) -> None:
        """Keep only what follows a step of the best text, and make sure that there is room for more."""
        restart_trace(self._memory, cut)
        used = int(self._memory.counters[0]["steps"])
        if 2 * used + self._spare_steps > len(self.trace):
            trace = np.empty(3 * used + self._spare_steps, layout.STEP)
            trace[:used] = self.trace[:used]
            self._memory = self._memory._replace(trace=trace)


def _new_memory(stepper: Stepper, settings: Settings, steps: int) -> Memory:
    """Make the arrays, with the empty text as the only prefix. Rows that are never used cost no memory."""
    prefixes = 8 * settings.beam + 64
    contexts = (
        settings.usual_contexts
        + _CONTEXTS_A_LETTER * (settings.letters_a_frame + settings.beam)
        + settings.beam
        + 1
    )
    labels = min(settings.beam + 8, _MOST_LABELS) + 1
    memory = Memory(
        counters=_FIRST_COUNTERS.copy(),
        prefixes=np.empty(prefixes, layout.PREFIX),
        cursors=np.empty((prefixes, layout.TERM_TRIES), layout.CURSOR),
        slots=np.zeros(2 << prefixes.bit_length(), layout.SLOT),
        trace=np.empty(steps, layout.STEP),
        states=np.empty((contexts, len(stepper.start)), np.uint8),
        context_keys=np.empty(contexts, np.int64),
        answers=np.zeros(_ANSWERS, layout.ANSWER),
        tried_labels=np.empty(labels, np.int32),
        priorities=np.empty(labels, np.float32),
        histogram=np.zeros(HISTOGRAM_BINS, np.int32),
    )
    memory.prefixes[0], memory.states[0], memory.context_keys[0] = _EMPTY_TEXT, stepper.start, 0
    if settings.term_tries:
        memory.cursors[0] = ROOT, OFF_TRIE, 0, 0
    return memory
