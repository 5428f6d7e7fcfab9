"""`nucore.export_arpa`: from a model to an ARPA file."""

import bz2
import contextlib
import functools
import gzip
import lzma
import os
import re
import sys
import warnings
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from nucore.arpa.approximating import approximate_trie, left_out
from nucore.arpa.cost import score_again, score_dev
from nucore.arpa.cursor import quoted
from nucore.arpa.printing import arpa_text
from nucore.errors import InputError, InputWarning, ResourceError
from nucore.kernels.arrays import Array, Bytes
from nucore.model import Model, load, parts_of
from nucore.outputs import check_destination
from nucore.parts import Parts
from nucore.perplexity import evaluate
from nucore.progress import Progress, silent
from nucore.scoring.ngrams import Ngrams
from nucore.store.temporary import temporary_folder
from nucore.text.corpora.documents import list_files
from nucore.text.files import FilePath
from nucore.text.invalid_bytes import STAND_IN, original_bytes
from nucore.text.lexicon import Lexicon, spell
from nucore.text.rules import TextRules
from nucore.text.split import BOS, EOS, FIRST_WORD, NOTHING, UNK
from nucore.trie.levels import SUFFIX, WORD, Trie, TrieLevel, is_blank
from nucore.trie.reading import read_tables

#: Stands for a character model's space, as it does in ESPnet.
SPACE_TOKEN = "<space>"

_SEPARATOR = re.compile("[ \t\r\n\0]")
_KALDI_SYMBOLS = ("<eps>", "#0")
# KenLM's default table has this many places for each n-gram. Blanks must fit in the spare ones.
_KENLM_ROOM = 1.5
_COMPRESSORS: dict[str, Callable[[BinaryIO], Any]] = {
    # Without a name or a time, so that a model always gives the same bytes.
    ".gz": lambda file: gzip.GzipFile("", "wb", 6, file, mtime=0),
    ".bz2": functools.partial(bz2.BZ2File, mode="wb"),
    ".xz": functools.partial(lzma.LZMAFile, mode="wb", preset=2),
}


@dataclass(frozen=True)
class ArpaExport:
    """What `export_arpa` wrote.

    `exact` tells that the file gives the model's scores. `left_out` names the components and text rules that
    it lacks. `ngram_counts` are those of its header. The perplexities are of `dev`, with unknown words and
    without a history, and are None where no `dev` was given.
    """

    exact: bool
    left_out: list[str]
    ngram_counts: list[int]
    model_perplexity: float | None
    arpa_perplexity: float | None


def export_arpa(
    model: Model | FilePath,
    output: FilePath,
    *,
    approximate: bool = False,
    dev: FilePath | None = None,
    encoding: str | None = None,
    progress: Progress | None = None,
) -> ArpaExport:
    """Write a model as an ARPA file, for KenLM, Kaldi, PocketSphinx and other decoders.

    Args:
        model: A model, or its path.
        output: The file to write, or `-` for standard output. A name that ends in .gz, .bz2 or .xz is
            compressed. A file there is replaced only by a whole one.
        approximate: Take a nonuniform model, a state model or a mixture, and write a back-off model that is
            close to it, without any word classes or cache. Other kinds are written exactly either way.
        dev: A text file, one sentence a line, on which to compare the model and the ARPA file.
        encoding: The encoding of `dev`, if it is not UTF-8 and has no byte-order mark.
        progress: Called as `progress(stage, done, total)` while the work goes on.

    Returns:
        What was left out, and with `dev` the perplexities before and after.

    Raises:
        InputError: The model needs `approximate`, a token has white space in it, `dev` cannot be read, or
            `output` is one of the inputs.
        ModelFileError: `model` names a file that is not a whole model.
        ResourceError: The memory or the disk ran out.

    Example:
        >>> written = nucore.export_arpa(model, "pets.arpa", approximate=True)
        >>> written.exact, written.left_out, written.ngram_counts
        (False, [], [12, 15, 15])
    """
    model = model if isinstance(model, Model) else load(model)
    parts, progress = parts_of(model), progress or silent
    exact = model.info.kind in ("context", "backoff")
    if not (exact or approximate):
        raise _needs_approximation(model.info.kind)
    if not isinstance(dev, str | os.PathLike | None):
        raise InputError(f"dev is the path of a text file, not {dev!r:.40}")
    dev_files = [] if dev is None else list_files(dev)
    destination = _check_output(output, [model.path, *(file.path for file in dev_files)])
    letters = _arpa_letters(parts.lexicon)
    try:
        # Before the long work, so that a wrong name is reported at once.
        scored = [] if dev is None else score_dev(model, dev_files, encoding)
        if exact:
            trie = read_tables(Ngrams(parts.file, parts.file.components[0]), progress)
        else:
            trie = approximate_trie(parts, progress)
        before = evaluate(scored).perplexity if scored else None
        after = evaluate(score_again(trie, scored)).perplexity if scored else None
        listed = _choose_ngrams(trie)
        for level in trie.levels:
            level.seal()
        text = arpa_text(trie, listed, letters, progress)
        if _has_stray_bytes(parts):
            text = (original_bytes(piece.decode()) for piece in text)
        _write(text, output, destination)
    except MemoryError:
        raise ResourceError(
            "the export ran out of memory; prune the model, or use a larger machine"
        ) from None
    lacking = [*left_out(parts), *_rules_left_out(parts.lexicon.rules)]
    return ArpaExport(exact, lacking, [int(flags.sum()) for flags in listed], before, after)


def _needs_approximation(kind: str) -> InputError:
    if kind == "mixture":
        reason, remedy = "a mixture, which sums several models", " and without --classes or --cache"
    else:
        reason, remedy = f"the {kind} kind, whose scores depend on more than the last few words", ""
    return InputError(
        f"ARPA cannot hold {reason}; pass --approximate to write a back-off model that is close to it, "
        f"or for an exact export train with `--kind context`{remedy}"
    )


def _rules_left_out(rules: TextRules) -> list[str]:
    if rules.spoken:
        return [f"the rule that normalises text, so give it {rules.case} case without punctuation"]
    return [] if rules.case == "keep" else [f"the rule that puts text in {rules.case} case, so do that first"]


def _check_output(output: FilePath, inputs: list[FilePath | None]) -> Path | None:
    """Return the file to replace, or None for standard output."""
    if isinstance(output, str | os.PathLike):
        if os.fspath(output) == "-":
            return None
        if Path(output).exists() and not Path(output).is_file():
            raise InputError(f"the output {output} is not a regular file; name one, or - for standard output")
    return check_destination(output, inputs)


def _arpa_letters(lexicon: Lexicon) -> Bytes:
    words = list(lexicon.words[FIRST_WORD:])
    if lexicon.rules.unit == "char" and " " in words and SPACE_TOKEN not in words:
        words[words.index(" ")] = SPACE_TOKEN
    if unfit := next(filter(_SEPARATOR.search, words), None):
        raise InputError(
            f"ARPA separates words by white space, so it cannot hold the token {quoted(unfit)}; "
            "spell it another way in the training text"
        )
    if reserved := [word for word in _KALDI_SYMBOLS if word in words]:
        warnings.warn(
            f"the model has {' and '.join(reserved)} among its words, which Kaldi keeps for itself, so its "
            "arpa2fst will refuse this file; for Kaldi, train again with a --vocab of the real words",
            InputWarning,
            stacklevel=3,
        )
    return spell(words)


def _has_stray_bytes(parts: Parts) -> bool:
    """Only an imported file's words have stand-ins. In a trained model those characters are themselves."""
    imported = any(component.estimator == "arpa" for component in parts.file.components)
    return imported and any(map(STAND_IN.search, parts.lexicon.words))


def _choose_ngrams(trie: Trie) -> list[Array]:
    """Return, for each length to write, a flag for each n-gram that goes in the file.

    The blanks that the trie added to an imported model stay out, unless KenLM would refuse the file.
    """
    if len(trie.levels) == 1:
        weights = trie.levels[0].backoff
        weights[~is_blank(weights)] = 0  # unused at order 1, but the 2-grams added below would use them
        trie.levels.append(TrieLevel(1))
    if trie.levels[1].count == 0:  # KenLM loads no model without 2-grams
        trie.add(2, np.array([EOS], np.int32), np.array([BOS], np.int32))
    levels = trie.levels.copy()
    # An empty top level is left out, unless back-off weights below it would then stop applying.
    while levels[-1].count == 0 and not levels[-2].backoff[: levels[-2].count].any():
        levels.pop()

    listed = [~is_blank(level.backoff[: level.count]) for level in levels]
    if not _kenlm_can_restore_blanks(levels, listed):
        for flags in listed[1:]:
            flags[:] = True
    bigrams = levels[1].keys[: levels[1].count]
    listed[0][UNK] |= UNK in bigrams[:, SUFFIX] or UNK in bigrams[:, WORD]
    listed[0][[NOTHING, BOS, EOS]] = False, True, True
    return listed


def _kenlm_can_restore_blanks(levels: list[TrieLevel], listed: list[Array]) -> bool:
    """KenLM adds missing suffixes while its tables have room for them, and refuses a missing context."""
    for level, flags in zip(levels[1:], listed[1:], strict=True):
        count = np.count_nonzero(flags)
        if level.count > count and level.count >= int(_KENLM_ROOM * count):
            return False
    return all(
        lower.all() or lower[level.prefix[: level.count][flags]].all()
        for level, flags, lower in zip(levels[2:], listed[2:], listed[1:], strict=False)
    )


def _write(text: Iterable[bytes], output: FilePath, destination: Path | None) -> None:
    if destination is None:
        sys.stdout.flush()
        sys.stdout.buffer.writelines(text)
        sys.stdout.buffer.flush()
        return
    compress = _COMPRESSORS.get(Path(output).suffix.lower(), contextlib.nullcontext)
    with temporary_folder(destination.parent) as folder:
        partial = folder / "arpa"
        try:
            with partial.open("wb") as file:
                with compress(file) as stream:
                    stream.writelines(text)
                file.flush()
                os.fsync(file.fileno())
            partial.replace(destination)
        except OSError as error:
            raise ResourceError(
                f"cannot write {output}: {error.strerror}; "
                "if the disk is full, free some space or write elsewhere"
            ) from None
