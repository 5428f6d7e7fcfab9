"""KenLM's Python API over a nucore model: write `from nucore import kenlm` in place of `import kenlm`.

Scores here are log10, and markers in a sentence are tokens like any other, as in KenLM.

>>> from nucore import kenlm
>>> pets = kenlm.Model("pets.lmdb")
>>> round(pets.score("the cat sat") / model.score("the cat sat"), 4)
0.4343
>>> state, after = kenlm.State(), kenlm.State()
>>> pets.BeginSentenceWrite(state)
>>> pets.BaseScore(state, "the", after) > pets.BaseScore(state, "fish", after)
True
"""

import functools
import os
import re
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from enum import IntEnum
from pathlib import Path
from typing import Any, NamedTuple

from nucore.errors import Error, InputError, ModelFileError
from nucore.model import Model as CoreModel
from nucore.model import load
from nucore.results import State as CoreState
from nucore.results import log_scale
from nucore.text.invalid_bytes import decode_with_stand_ins

__all__ = ["ARPALoadComplain", "Config", "FullScoreReturn", "LanguageModel", "LoadMethod", "Model", "State"]

_LOG10 = log_scale("10")
_SPACES = re.compile("[\t-\r ]+")
# Spellings that a nucore model reads otherwise than KenLM does.
_ODD_MARKERS = frozenset({"<s>", "</S>"})
_LMDB_MAGIC, _LMDB_MAGIC_END = b"\xde\xc0\xef\xbe", 20

LoadMethod = IntEnum("LoadMethod", "LAZY POPULATE_OR_LAZY POPULATE_OR_READ READ PARALLEL_READ", start=0)
ARPALoadComplain = IntEnum("ARPALoadComplain", "ALL EXPENSIVE NONE", start=0)


class _LoadError(ModelFileError, OSError):
    """Code written for KenLM catches OSError."""


@dataclass
class Config:
    """`LoadMethod.LAZY` skips the checksums, and so does not read the whole file. The rest has no effect."""

    load_method: int = LoadMethod.POPULATE_OR_READ
    show_progress: bool = True
    arpa_complain: int = ARPALoadComplain.ALL


class FullScoreReturn(NamedTuple):
    """A log10 probability, the length of the n-gram that gave it, and whether the word is unknown."""

    log_prob: float
    ngram_length: int
    oov: bool


@functools.total_ordering
class State:
    """A slot that a model writes its state into. A new one stands for no context."""

    __slots__ = ("_value",)

    def __init__(self) -> None:
        self._value = CoreState(b"")

    def __eq__(self, other: object) -> bool:
        return self._value == other._value if isinstance(other, State) else NotImplemented

    def __lt__(self, other: "State") -> bool:
        return self._value < other._value if isinstance(other, State) else NotImplemented

    def __hash__(self) -> int:
        return hash(self._value)


class Model:
    """A language model with KenLM's methods. A sentence is a string, or bytes in UTF-8.

    Args:
        path: A nucore model, or an ARPA file, which is converted at each load.
        config: Only its `load_method` matters.

    Raises:
        OSError: The file is missing, damaged, or one of KenLM's binary files. It is a `nucore.Error` too.
    """

    def __init__(self, path: str | bytes | os.PathLike[str], config: Config | None = None) -> None:
        self.path = os.fsencode(file := Path(os.fsdecode(path)).absolute())
        try:
            self._model = _open(file, verify=config is None or config.load_method != LoadMethod.LAZY)
        except (Error, OSError) as error:
            raise _LoadError(f"Cannot read model '{os.fsdecode(path)}' ({error})") from None
        self.order, self._is_imported = self._model.order, self._model.info.kind == "backoff"
        self._begin, self._null = self._model.start(), self._model.start(bos=False)

    def __repr__(self) -> str:
        return f"<Model from {Path(os.fsdecode(self.path)).name}>"

    def __reduce__(self) -> tuple[Any, ...]:
        return Model, (self.path,)

    def __contains__(self, word: str | bytes) -> bool:
        return not self._step(self._null, _text(word))[2]

    def score(self, sentence: str | bytes, bos: bool = True, eos: bool = True) -> float:
        """Return the log10 probability of a sentence.

        Args:
            sentence: Words between white space.
            bos: Whether it comes after `<s>`.
            eos: Whether `</s>` is scored after it.
        """
        if _is_plain(text := _text(sentence)):
            return _LOG10 * self._model.score(text, bos=bos, eos=eos)
        # For a whole sentence KenLM takes a C string, which ends at a NUL.
        return sum(each[0] for each in self._walk(text.partition("\0")[0] if bos and eos else text, bos, eos))

    def perplexity(self, sentence: str | bytes) -> float:
        """Return the perplexity of one whole sentence, counting `</s>` as a token."""
        if _is_plain(text := _text(sentence)):
            logprob, token_count, _ = self._model.totals_batch([text])
            return float(10 ** (-_LOG10 * logprob[0] / token_count[0]))
        return 10 ** (-self.score(text) / (len(self._split(text)) + 1))

    def full_scores(
        self, sentence: str | bytes, bos: bool = True, eos: bool = True
    ) -> Iterator[tuple[float, int, bool]]:
        """Yield (log10 probability, n-gram length, whether unknown), as `score` sums them."""
        if not _is_plain(text := _text(sentence)):
            return self._walk(text, bos, eos)
        found = self._model.tokens_batch([text], bos=bos, eos=eos)
        return zip(
            (_LOG10 * found.logprob).tolist(), found.ngram_length.tolist(), found.oov.tolist(), strict=True
        )

    def BeginSentenceWrite(self, state: State) -> None:
        """Make `state` the one after `<s>`."""
        state._value = self._begin

    def NullContextWrite(self, state: State) -> None:
        """Make `state` the one with no context."""
        state._value = self._null

    def BaseScore(self, in_state: State, word: str, out_state: State) -> float:
        """Return log10 p(word | in_state), and write the next state into `out_state`.

        Raises:
            InputError: `in_state` was written by another model, or `word` is not a string.
        """
        if type(word) is not str or word in _ODD_MARKERS or "\0" in word:
            return self.BaseFullScore(in_state, word, out_state).log_prob
        logprob, out_state._value = self._model.step(in_state._value or self._null, word)
        return _LOG10 * logprob

    def BaseFullScore(self, in_state: State, word: str, out_state: State) -> FullScoreReturn:
        """As `BaseScore`, with the n-gram's length and whether the word is unknown."""
        logprob, length, oov, out_state._value = self._step(in_state._value or self._null, word)
        return FullScoreReturn(_LOG10 * logprob, length, oov)

    def _step(self, state: CoreState, word: str) -> tuple[float, int, bool, CoreState]:
        if not isinstance(word, str):
            raise InputError(f"a word is a string, not {word!r:.40}")
        word = word.partition("\0")[0]  # KenLM looks a word up as a C string
        if word == "<s>" and not self._is_imported:  # a trained model never predicts it, and starts afresh
            return 0.0, 1, False, self._begin
        if word == "</S>" and self._is_imported and not self._has_capital_end:
            word = "<unk>"
        return self._model.step_full(state, word)

    @functools.cached_property
    def _has_capital_end(self) -> bool:
        return "</S>" in self._model.vocabulary

    def _walk(self, text: str, bos: bool, eos: bool) -> Iterator[tuple[float, int, bool]]:
        state = self._begin if bos else self._null
        for word in self._split(text) + ["</s>"] * bool(eos):
            logprob, length, oov, state = self._step(state, word)
            yield _LOG10 * logprob, length, oov

    def _split(self, text: str) -> list[str]:
        """Cut a text into tokens, with all its markers."""
        if self._is_imported:
            return list(filter(None, _SPACES.split(text)))
        return self._model.tokenize(f"<s> {text} </s>")


class LanguageModel(Model):
    """KenLM's older name for `Model`."""


def _open(path: Path, verify: bool) -> CoreModel:
    with path.open("rb") as file:
        if file.read(_LMDB_MAGIC_END).endswith(_LMDB_MAGIC):
            return load(path, verify=verify)
    from nucore.arpa import import_arpa  # slow to import

    # The mapping outlives the file, so nothing is left behind.
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        return import_arpa(path, Path(folder, "model.lmdb"))


def _text(value: str | bytes) -> str:
    if isinstance(value, str):
        return value
    if not isinstance(value, bytes):
        raise InputError(f"a sentence or a word is a string or bytes, not {value!r:.40}")
    return "\0".join(map(decode_with_stand_ins, value.split(b"\0")))


def _is_plain(text: str) -> bool:
    """Tell whether a sentence is free of what a nucore model reads in its own way: markers and NUL."""
    return "\0" not in text and (">" not in text or ("s>" not in text and "S>" not in text))
