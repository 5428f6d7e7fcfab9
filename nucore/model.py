"""`Model`, the public class for querying a model file, and `load`."""

import functools
import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from nucore import result_lists
from nucore.checks import list_of_texts, whole_number
from nucore.errors import InputError, ModelFileError
from nucore.kernels.arrays import Doubles
from nucore.parts import Parts, open_parts
from nucore.results import (
    Candidate,
    Sample,
    Segment,
    Segmentation,
    State,
    Token,
    TokenArrays,
    Totals,
    log_scale,
)
from nucore.scoring.decode import SegmentArrays
from nucore.scoring.evaluate import evaluate_short_string, tally
from nucore.scoring.scorer import History
from nucore.scoring.stepping import foreign_state, quick_step
from nucore.store.reader import ModelFile
from nucore.text.files import FilePath
from nucore.text.lexicon import Encoded
from nucore.text.rules import Text
from nucore.text.split import EOS, FIRST_PREDICTED

# Longer batches go a piece at a time, so that their text and ids stay in the processor's cache.
_TEXTS_AT_ONCE = 1000
_MAX_GENERATED = 10**8
_NO_VALUES = np.empty(0)


class Model:
    """Get one from `load` or `train`. It is safe to share between threads, to fork and to pickle.

    A text is a string, or a list of tokens that is taken as it is. `bos` and `eos` say whether it is scored
    after `<s>` and with `</s>`. `history` is a list of earlier texts, which only a model with a cache uses.
    `normalize` scores strings as they are spoken: in the model's letter case and without punctuation.
    `language`, such as "en", does that too, and spells out numbers. Log probabilities are natural logs.

    Every method raises `InputError` for an argument of the wrong kind, and names it.

    >>> texts = ["the cat sat", "cat the sat"]
    >>> int(model.score_batch(texts).argmax()), model.totals_batch(texts).token_count.tolist()
    (0, [4, 4])
    >>> model.score("The cat, sat!", normalize=True) == model.score(["the", "cat", "sat"])
    True
    >>> [(each.token, each.oov) for each in model.tokens("the zebra")]
    [('the', False), ('zebra', True), ('</s>', False)]
    >>> [token for each in model.segment("the cat").segments for token in each.prediction]
    ['the', 'cat', '</s>']
    >>> model.next("the dog", top=1)[0].token, model.generate("the dog", seed=1)[0].text[:7]
    ('sat', 'the dog')
    >>> logprob, state = model.step(model.start(), "the")
    >>> logprobs, states = model.step_batch([state, state], ["cat", "on"])
    >>> int(logprobs.argmax())
    0
    """

    def __init__(self, file: ModelFile) -> None:
        self.path = file.path
        self._parts = open_parts(file)
        _, self._lexicon, self._scorer, self._stamp, self.info = self._parts
        self._rules, self._steps = self._lexicon.rules, self._scorer.steps_handle
        self._ngrams = self._scorer.ngrams_handle
        self._keeps_ascii = self._rules.case == "keep" and not self._rules.spoken
        self.order = self.info.order

    def __repr__(self) -> str:
        return f"<nucore.Model {self.info.kind} {self.info.estimator} order {self.order} at {self.path}>"

    def __reduce__(self) -> tuple[Callable[..., "Model"], tuple[str, str]]:
        return _reload, (str(self.path), self.info.fingerprint)

    def __contains__(self, token: object) -> bool:
        """Tell whether a token is a known word, after the text rules' case and NFC."""
        return isinstance(token, str) and not self.step_full(self._blank_state, token)[2]

    @functools.cached_property
    def vocabulary(self) -> tuple[str, ...]:
        """Every token that can be predicted, with `<unk>` and `</s>`."""
        return self._lexicon.words[FIRST_PREDICTED:]

    @functools.cached_property
    def unigram_logprobs(self) -> Doubles:
        """The log probability of each token of `vocabulary` with no context at all. Read-only."""
        logprobs = _safe_log(self._scorer.distribution(self._blank_state)[FIRST_PREDICTED:])
        logprobs.flags.writeable = False
        return logprobs

    def tokenize(self, text: Text, *, normalize: bool = False, language: str | None = None) -> list[str]:
        """Cut a text by the model's rules, leaving out the markers at its ends."""
        (text,), _ = self._spoken([text], None, normalize, language)
        encoded = self._encode([text], False, False)
        return self._lexicon.tokens(encoded)[1 : len(encoded.ids) - int(encoded.ids[-1] == EOS)]

    def score(
        self,
        text: Text,
        *,
        bos: bool = True,
        eos: bool = True,
        history: History = None,
        normalize: bool = False,
        language: str | None = None,
    ) -> float:
        """Return the log probability of a text."""
        if normalize or language is not None:
            (text,), history = self._spoken([text], history, normalize, language)
        if self._ngrams and isinstance(text, str):
            spelt = text if self._keeps_ascii and text.isascii() else self._rules.normalize(text)
            logprob = evaluate_short_string.unchecked(self._ngrams, self._lexicon.handle, spelt, bos, eos)
            if not math.isnan(logprob):
                return logprob
        if isinstance(text, str) and "\n" not in text:
            data = self._rules.pack_lines(text)
        else:
            data = self._rules.pack([text])
        if self._lexicon.predicts_markers and self._lexicon.may_hold_markers(data):
            return float(self.score_batch([text], bos=bos, eos=eos)[0])
        return self._scorer.line_logprob(data, bos, eos, history)

    def score_batch(
        self,
        texts: Iterable[Text],
        *,
        bos: bool = True,
        eos: bool = True,
        history: History = None,
        normalize: bool = False,
        language: str | None = None,
    ) -> Doubles:
        """Return the log probability of each text."""
        texts, history = self._spoken(texts, history, normalize, language)
        batch = list_of_texts("texts", texts)
        if len(batch) <= _TEXTS_AT_ONCE:
            return self._scorer.logprobs(self._encode(batch, bos, eos), history)
        return np.concatenate(
            [self.score_batch(p, bos=bos, eos=eos, history=history) for p in _pieces(batch)]
        )

    def totals_batch(
        self,
        texts: Iterable[Text],
        *,
        bos: bool = True,
        eos: bool = True,
        history: History = None,
        normalize: bool = False,
        language: str | None = None,
    ) -> Totals:
        """Return each text's log probability, with its numbers of tokens and of unknown ones."""
        texts, history = self._spoken(texts, history, normalize, language)
        batch = list_of_texts("texts", texts)
        if len(batch) <= _TEXTS_AT_ONCE:
            return self._totals(self._encode(batch, bos, eos), history)
        parts = [self.totals_batch(piece, bos=bos, eos=eos, history=history) for piece in _pieces(batch)]
        return Totals(*map(np.concatenate, zip(*parts, strict=True)))

    def tokens(
        self,
        text: Text,
        *,
        bos: bool = True,
        eos: bool = True,
        history: History = None,
        normalize: bool = False,
        language: str | None = None,
    ) -> list[Token]:
        """Return the exact conditional of each token. They add up to the text's score."""
        if normalize or language is not None:
            (text,), history = self._spoken([text], history, normalize, language)
        encoded = self._encode([text], bos, eos)
        columns = result_lists.token_columns(
            self._lexicon, encoded, *self._scorer.conditionals(encoded, history)
        )
        return result_lists.as_tuples(Token, columns)

    def tokens_batch(
        self,
        texts: Iterable[Text],
        *,
        bos: bool = True,
        eos: bool = True,
        history: History = None,
        normalize: bool = False,
        language: str | None = None,
    ) -> TokenArrays:
        """Return what `tokens` does for many texts, as flat arrays."""
        texts, history = self._spoken(texts, history, normalize, language)
        encoded = self._encode(list_of_texts("texts", texts), bos, eos)
        return result_lists.token_arrays(encoded, *self._scorer.conditionals(encoded, history))

    def segment(
        self,
        text: Text,
        *,
        bos: bool = True,
        eos: bool = True,
        history: History = None,
        normalize: bool = False,
        language: str | None = None,
    ) -> Segmentation:
        """Return the most likely ⟨context, prediction⟩ path: for a mixture, its main component's."""
        if normalize or language is not None:
            (text,), history = self._spoken([text], history, normalize, language)
        encoded = self._encode([text], bos, eos)
        found = self._scorer.decode(encoded, history)
        segments = result_lists.as_tuples(
            Segment, result_lists.segment_columns(self._lexicon, encoded, found, 1.0)
        )
        return Segmentation(float(found.total_logprob[0]), float(found.path_logprob[0]), segments)

    def segment_batch(
        self,
        texts: Iterable[Text],
        *,
        bos: bool = True,
        eos: bool = True,
        history: History = None,
        normalize: bool = False,
        language: str | None = None,
    ) -> SegmentArrays:
        """Return what `segment` does for many texts, as flat arrays."""
        texts, history = self._spoken(texts, history, normalize, language)
        return self._scorer.decode(self._encode(list_of_texts("texts", texts), bos, eos), history)

    def report(
        self,
        texts: Iterable[Text],
        *,
        tokens: bool = False,
        segments: bool = False,
        bos: bool = True,
        eos: bool = True,
        log_base: str = "e",
        history: History = None,
        normalize: bool = False,
        language: str | None = None,
    ) -> list[dict[str, Any]]:
        """Return for each text the JSON object that `nucore score` prints and the routes send."""
        texts, history = self._spoken(texts, history, normalize, language)
        scale = log_scale(log_base)
        encoded = self._encode(list_of_texts("texts", texts), bos, eos)
        results = result_lists.total_dicts(self._totals(encoded, history), scale)
        extras: dict[str, Iterable[Any]] = {}
        if tokens:
            logprobs, lengths = self._scorer.conditionals(encoded, history)
            columns = result_lists.token_columns(self._lexicon, encoded, logprobs * scale, lengths)
            extras["tokens"] = result_lists.per_text(
                result_lists.as_dicts(Token._fields, columns), result_lists.token_offsets(encoded)
            )
        if segments:
            found = self._scorer.decode(encoded, history)
            columns = result_lists.segment_columns(self._lexicon, encoded, found, scale)
            extras["path_logprob"] = (found.path_logprob * scale).tolist()
            extras["segments"] = result_lists.per_text(
                result_lists.as_dicts(Segment._fields, columns), found.offsets
            )
            if self.info.components:
                extras["segmented_by"] = [self.info.components[0]["name"]] * len(results)
        for name, values in extras.items():
            for result, value in zip(results, values, strict=True):
                result[name] = value
        return results

    def next(
        self,
        context: Text = "",
        top: int = 10,
        *,
        bos: bool = True,
        history: History = None,
        normalize: bool = False,
        language: str | None = None,
    ) -> list[Candidate]:
        """Return the `top` likeliest next tokens, best first."""
        if normalize or language is not None:
            (context,), history = self._spoken([context], history, normalize, language)
        top = whole_number("top", top, 1)
        state = self._scorer.state_after(self._encode([context], bos, False).exact_ids(), history)
        words, probabilities = self._scorer.contenders(state, top)
        cutoff = np.partition(probabilities, -top)[-top] if top < len(probabilities) else 0
        best = np.flatnonzero(probabilities >= cutoff)
        best = best[np.argsort(-probabilities[best], kind="stable")[:top]]
        logprobs = _safe_log(probabilities[best])
        tokens = map(self._lexicon.words.__getitem__, words[best].tolist())
        return result_lists.as_tuples(Candidate, [tokens, logprobs.tolist()])

    def generate(
        self, prompt: Text = "", *, count: int = 1, max_tokens: int = 100, seed: int | None = None
    ) -> list[Sample]:
        """Continue a prompt `count` times, each up to `</s>` or for `max_tokens`. A seed repeats a run."""
        count = whole_number("count", count, 1)
        max_tokens = whole_number("max_tokens", max_tokens, 1, _MAX_GENERATED)
        rng = np.random.default_rng(None if seed is None else whole_number("seed", seed, 0))
        given = self.tokenize(prompt)
        state = self._scorer.state_after(self._encode([given], True, False).exact_ids(), None)
        samples = []
        for _ in range(count):
            drawn = self._scorer.sample(state, rng, max_tokens).tolist()
            tokens = [*given, *map(self._lexicon.words.__getitem__, drawn)]
            text = self._rules.join(tokens[:-1] if drawn[-1] == EOS else tokens)
            samples.append(Sample(text, self.score(tokens, eos=False)))
        return samples

    def start(self, *, bos: bool = True, history: History = None) -> State:
        """Return the state before a sentence's first token."""
        return State(self._scorer.state_after(self._encode([""], bos, False).ids, history))

    def step(self, state: State, token: str) -> tuple[float, State]:
        """Return a token's log probability and the state after it. `</s>` ends the sentence."""
        if self._steps and (found := quick_step.unchecked(self._steps, state, token, False)):
            return found  # type: ignore[no-any-return]
        logprob, _, _, following = self._scorer.step(state, token)
        return logprob, following

    def step_full(self, state: State, token: str) -> tuple[float, int, bool, State]:
        """As `step`, returning (logprob, ngram_length, oov, state)."""
        if self._steps and (found := quick_step.unchecked(self._steps, state, token, True)):
            return found  # type: ignore[no-any-return]
        return self._scorer.step(state, token)

    def step_batch(self, states: Iterable[State], tokens: Iterable[str]) -> tuple[Doubles, list[State]]:
        """Return what `step` does for each state with its token."""
        earlier, words = _list_of("states", states), _list_of("tokens", tokens)
        if len(earlier) != len(words):
            raise InputError(f"there are {len(earlier)} states and {len(words)} tokens; give one for each")
        return self._scorer.step_batch(earlier, words)

    def recent(self, state: State) -> bytes:
        """Return a key that is equal for states with the same last tokens, as far as those still matter."""
        if not (isinstance(state, bytes) and state.startswith(self._stamp)):
            raise foreign_state()
        return self._scorer.recent(state)

    def warm_up(self) -> None:
        """Compile or load every scoring kernel now, so that no later call waits."""
        self.score("a")
        self.score(["a"])
        self.report(["a"], tokens=True, history=["a"])
        if (self.info.components or [self.info.as_dict()])[0]["kind"] != "backoff":
            self.segment("a")
        self.step(self.start(history=["a"]), "a")
        self.next("a", 1, history=["a"])
        self.generate(max_tokens=1, seed=0)

    @functools.cached_property
    def _blank_state(self) -> State:
        return self.start(bos=False)

    def _spoken(
        self, texts: Iterable[Text], history: History, normalize: bool, language: str | None
    ) -> tuple[Iterable[Text], History]:
        if not normalize and language is None:
            return texts, history
        from nucore.text.normalize import normalizer_for  # other callers start without its libraries

        normalizer = normalizer_for(self, normalize, language)
        assert normalizer is not None
        earlier = None if history is None else normalizer.strings_among(list_of_texts("history", history))
        return normalizer.strings_among(list_of_texts("texts", texts)), earlier

    def _encode(self, texts: Sequence[Text], bos: bool, eos: bool) -> Encoded:
        return self._lexicon.encode(texts, bool(bos), bool(eos))

    def _totals(
        self, encoded: Encoded, history: History, values: Doubles = _NO_VALUES, sums: Doubles = _NO_VALUES
    ) -> Totals:
        counts = np.empty((2, len(encoded.offsets) - 1), np.int64)
        tally.unchecked(encoded.ids, encoded.offsets, values, counts, sums)
        if encoded.inner_starts is not None:
            np.subtract.at(counts[1], np.searchsorted(encoded.offsets, encoded.inner_starts) - 1, 1)
        return Totals(self._scorer.logprobs(encoded, history), counts[0], counts[1])


def load(path: FilePath, *, verify: bool = True) -> Model:
    """Open a model.

    Args:
        path: A file from `train`, `mix`, `prune` or `import_arpa`, of this release or an earlier one.
        verify: False skips the tables' checksums, and so does not read the whole file.

    Raises:
        ModelFileError: The file is missing, damaged, no model, or of a later format.

    >>> nucore.load("pets.lmdb").order
    3
    """
    file = ModelFile(path)
    if verify:
        file.verify()
    return Model(file)


def parts_of(model: Model) -> Parts:
    """Return a model's internal parts, for nucore's own modules. It is not public."""
    return model._parts


def totals_with_unigrams(model: Model, texts: Sequence[Text], history: History) -> tuple[Totals, Doubles]:
    """Return `totals_batch`, and for each text the sum of its tokens' `unigram_logprobs`. Not public."""
    if len(texts) > _TEXTS_AT_ONCE:
        totals, sums = zip(
            *(totals_with_unigrams(model, piece, history) for piece in _pieces(texts)), strict=True
        )
        return Totals(*map(np.concatenate, zip(*totals, strict=True))), np.concatenate(sums)
    alone = np.empty(len(texts))
    return model._totals(model._encode(texts, True, True), history, model.unigram_logprobs, alone), alone


def _reload(path: str, fingerprint: str) -> Model:
    model = load(path, verify=False)
    if model.info.fingerprint != fingerprint:
        raise ModelFileError(f"{path} was replaced after this model was pickled; load it again")
    return model


def _safe_log(probabilities: Doubles) -> Doubles:
    """An ARPA model's probabilities can underflow."""
    logprobs: Doubles = np.log(np.maximum(probabilities, np.finfo(float).tiny))
    return logprobs


def _list_of(name: str, items: Iterable[Any]) -> list[Any]:
    """Copy the items, so that no other thread can change the list under a kernel."""
    if type(items) is not list and (isinstance(items, str | bytes) or not isinstance(items, Iterable)):
        raise InputError(f"{name} must be a list, not {items!r:.40}")
    return list(items)


def _pieces(texts: Sequence[Text]) -> Iterable[Sequence[Text]]:
    return (texts[first : first + _TEXTS_AT_ONCE] for first in range(0, len(texts), _TEXTS_AT_ONCE))
