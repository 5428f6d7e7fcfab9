"""`nucore score`, `eval` and `generate`."""

import contextlib
import dataclasses
import math
import os
import sys
from collections.abc import Iterator
from typing import Annotated

import typer

import nucore
from nucore.cli.common import (
    AsJson,
    DropIds,
    Encoding,
    Field,
    Language,
    LogBase,
    ModelPath,
    Normalize,
    SplitSentences,
    print_json,
    progress_bars,
    table,
    warn,
)

TextFile = Annotated[str, typer.Argument(metavar="FILE", help="One sentence a line; - is standard input.")]
Corpus = Annotated[
    str,
    typer.Argument(
        metavar="FILE", help="A file, folder or tar archive, one sentence a line; - is standard input."
    ),
]

# A line is scored whole. These are the bytes of memory for each of its bytes, if its tokens are short.
_MEMORY_PER_BYTE, _MEMORY_PER_BYTE_WITH_DETAIL = 40, 600


def score(
    model: ModelPath,
    file: TextFile = "-",
    tokens: Annotated[bool, typer.Option("--tokens", help="Add each token's conditional.")] = False,
    segments: Annotated[bool, typer.Option("--segments", help="Add the most likely segmentation.")] = False,
    bos: Annotated[bool, typer.Option(help="Score each line after <s>.")] = True,
    eos: Annotated[bool, typer.Option(help="Score </s> after each line.")] = True,
    log_base: LogBase = "e",
    normalize: Normalize = False,
    language: Language = None,
    encoding: Encoding = None,
) -> None:
    """Print one line of JSON for each line of text."""
    import orjson

    from nucore.text.advice import normalizing_advice, sampled
    from nucore.text.files import read_blocks

    loaded = nucore.load(model)
    loaded.tokenize("", normalize=normalize, language=language)  # a wrong language is refused before reading
    longest = _longest_line(loaded, tokens or segments)
    sample: list[str] = []
    blocks = read_blocks(file, encoding, verbatim="\ufeff" in loaded, max_line_bytes=longest)
    for lines in sampled((block[:-1].split("\n") for block in blocks), sample):
        results = loaded.report(
            lines,
            tokens=tokens,
            segments=segments,
            bos=bos,
            eos=eos,
            log_base=log_base,
            normalize=normalize,
            language=language,
        )
        sys.stdout.buffer.write(b"\n".join([*map(orjson.dumps, results), b""]))
        sys.stdout.buffer.flush()
    warn(normalizing_advice(loaded, sample, normalize, language))


def evaluate(
    model: ModelPath,
    file: Corpus,
    document: Annotated[bool, typer.Option("--document", help="Give a cache the earlier lines.")] = False,
    as_json: AsJson = False,
    log_base: LogBase = "e",
    normalize: Normalize = False,
    language: Language = None,
    encoding: Encoding = None,
    field: Field = None,
    drop_ids: DropIds = False,
    split_sentences: SplitSentences = False,
) -> None:
    """Measure perplexity on a file. Blank lines are skipped, as in training."""
    from nucore import perplexity
    from nucore.model import parts_of
    from nucore.text.advice import sampled, unknown_word_warning
    from nucore.text.corpora.documents import list_files
    from nucore.text.corpora.reading import CorpusLayout, read_sentences
    from nucore.text.normalize import normalizer_for

    loaded = nucore.load(model)
    normalizer = normalizer_for(loaded, normalize, language) if normalize or language is not None else None
    layout = CorpusLayout(encoding, field, drop_ids, split_sentences)
    corpus = read_sentences(
        list_files(file), layout, parts_of(loaded).lexicon.rules, _longest_line(loaded), normalizer
    )
    if document and not perplexity.has_cache(loaded):
        warn("--document changes nothing for a model that was trained without --cache")
    sample: list[str] = []

    def batches() -> Iterator[list[str]]:
        done = 0
        with progress_bars() as progress:
            for lines in sampled(corpus, sample):
                progress("Scoring", done := done + len(lines), None)
                yield lines

    found = perplexity.evaluate(perplexity.score_batches(loaded, batches(), document))
    warn(unknown_word_warning(loaded, sample, normalize, language))
    fields = dataclasses.asdict(found) | {"logprob": found.logprob * nucore.log_scale(log_base)}
    if as_json:
        print_json({name: value if math.isfinite(value) else None for name, value in fields.items()})
    else:
        print(table({name: round(value, 4) for name, value in fields.items()}))


def _longest_line(model: "nucore.Model", has_detail: bool = False) -> int:
    """The most bytes of a line that free memory can score. Past that, the system would kill the command."""
    from nucore.training.execution.budget import available_memory

    per_byte = _MEMORY_PER_BYTE_WITH_DETAIL if has_detail else _MEMORY_PER_BYTE
    return max(available_memory() // per_byte, 1 << 20)


def generate(
    model: ModelPath,
    prompt: Annotated[str, typer.Option(help="The words that each sentence starts with.")] = "",
    count: Annotated[int, typer.Option(help="How many sentences.")] = 1,
    max_tokens: Annotated[int, typer.Option(help="The most tokens to add to the prompt.")] = 100,
    seed: Annotated[int | None, typer.Option(help="The same seed gives the same sentences.")] = None,
) -> None:
    """Sample sentences from a model."""
    with contextlib.suppress(UnicodeError):  # an argument is UTF-8 even where the locale says otherwise
        prompt = os.fsencode(prompt).decode()
    for sample in nucore.load(model).generate(prompt, count=count, max_tokens=max_tokens, seed=seed):
        print(sample.text)
