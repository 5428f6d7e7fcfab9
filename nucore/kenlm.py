"""KenLM's Python API over a nucore model: write `from nucore import kenlm` in place of `import kenlm`.

Scores here are log10, as KenLM's are.
"""

import functools
import os
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from enum import IntEnum
from pathlib import Path
from typing import Any, NamedTuple

import nucore
from nucore.errors import Error, InputError, ModelFileError
from nucore.results import State as CoreState
from nucore.results import log_scale

__all__ = ["ARPALoadComplain", "Config", "FullScoreReturn", "LanguageModel", "LoadMethod", "Model", "State"]

_LOG10 = log_scale("10")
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
    """Takes a nucore model, or an ARPA file, which it converts at each load."""

    def __init__(self, path: str | bytes | os.PathLike[str], config: Config | None = None) -> None:
        self.path = os.fsencode(file := Path(os.fsdecode(path)).absolute())
        try:
            self._model = _open(file, verify=config is None or config.load_method != LoadMethod.LAZY)
        except (Error, OSError) as error:
            raise _LoadError(f"Cannot read model '{os.fsdecode(path)}' ({error})") from None
        self.order = self._model.order
        self._begin, self._null = self._model.start(), self._model.start(bos=False)

    def __repr__(self) -> str:
        return f"<Model from {Path(os.fsdecode(self.path)).name}>"

    def __reduce__(self) -> tuple[Any, ...]:
        return Model, (self.path,)

    def __contains__(self, word: str | bytes) -> bool:
        return (text := _text(word)) == "<s>" or text in self._model

    def score(self, sentence: str | bytes, bos: bool = True, eos: bool = True) -> float:
        """Return the log10 probability of a sentence."""
        return _LOG10 * self._model.score(_text(sentence), bos=bos, eos=eos)

    def perplexity(self, sentence: str | bytes) -> float:
        """Return the perplexity of one whole sentence."""
        logprob, token_count, _ = self._model.totals_batch([_text(sentence)])
        return float(10 ** (-_LOG10 * logprob[0] / token_count[0]))

    def full_scores(
        self, sentence: str | bytes, bos: bool = True, eos: bool = True
    ) -> Iterator[tuple[float, int, bool]]:
        """Yield (log10 probability, n-gram length, whether unknown) for each token."""
        found = self._model.tokens_batch([_text(sentence)], bos=bos, eos=eos)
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
        """Return log10 p(word | in_state), and write the next state into `out_state`."""
        logprob, out_state._value = self._model.step(in_state._value or self._null, word)
        return _LOG10 * logprob

    def BaseFullScore(self, in_state: State, word: str, out_state: State) -> FullScoreReturn:
        """As `BaseScore`, with the n-gram's length and whether the word is unknown."""
        logprob, length, oov, out_state._value = self._model.step_full(in_state._value or self._null, word)
        return FullScoreReturn(_LOG10 * logprob, length, oov)


class LanguageModel(Model):
    """KenLM's older name for `Model`."""


def _open(path: Path, verify: bool) -> nucore.Model:
    with path.open("rb") as file:
        if file.read(_LMDB_MAGIC_END).endswith(_LMDB_MAGIC):
            return nucore.load(path, verify=verify)
    # The mapping outlives the file, so nothing is left behind.
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        return nucore.import_arpa(path, Path(folder, "model.lmdb"))


def _text(value: str | bytes) -> str:
    try:
        return value.decode() if isinstance(value, bytes) else value
    except UnicodeDecodeError:
        raise InputError(f"{value!r:.40} is not UTF-8; decode it first") from None
