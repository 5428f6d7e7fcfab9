"""`nucore score`, `eval` and `generate`."""

import contextlib
import dataclasses
import os
import sys
from collections.abc import Iterator
from typing import Annotated

import typer

import nucore
from nucore.cli.common import AsJson, Encoding, LogBase, ModelPath, print_json, progress_bars, table, warn
from nucore.text.files import read_blocks

TextFile = Annotated[str, typer.Argument(metavar="FILE", help="One sentence a line; - is standard input.")]


def score(
    model: ModelPath,
    file: TextFile = "-",
    tokens: Annotated[bool, typer.Option("--tokens", help="Add each token's conditional.")] = False,
    segments: Annotated[bool, typer.Option("--segments", help="Add the most likely segmentation.")] = False,
    bos: Annotated[bool, typer.Option(help="Score each line after <s>.")] = True,
    eos: Annotated[bool, typer.Option(help="Score </s> after each line.")] = True,
    log_base: LogBase = "e",
    encoding: Encoding = None,
) -> None:
    """Print one line of JSON for each line of text."""
    import orjson

    loaded = nucore.load(model)
    for block in read_blocks(file, encoding):
        lines = block[:-1].split("\n")
        results = loaded.report(lines, tokens=tokens, segments=segments, bos=bos, eos=eos, log_base=log_base)
        sys.stdout.buffer.write(b"\n".join([*map(orjson.dumps, results), b""]))
        sys.stdout.buffer.flush()


def evaluate(
    model: ModelPath,
    file: TextFile,
    document: Annotated[bool, typer.Option("--document", help="Give a cache the earlier lines.")] = False,
    as_json: AsJson = False,
    log_base: LogBase = "e",
    encoding: Encoding = None,
) -> None:
    """Measure perplexity on a file. Blank lines are skipped, as in training."""
    from nucore import perplexity
    from nucore.text.advice import unknown_word_warning

    loaded = nucore.load(model)
    if document and not perplexity.has_cache(loaded):
        warn("--document changes nothing for a model that was trained without --cache")
    sample: list[str] = []

    def batches() -> Iterator[list[str]]:
        done = 0
        with progress_bars() as progress:
            for block in read_blocks(file, encoding):
                lines = list(filter(str.strip, block.split("\n")))
                sample.extend(lines[:: 1 + done // 1000])
                progress("Scoring", done := done + len(lines), None)
                yield lines

    found = perplexity.evaluate(perplexity.score_batches(loaded, batches(), document))
    warn(unknown_word_warning(loaded, sample))
    fields = dataclasses.asdict(found) | {"logprob": found.logprob * nucore.log_scale(log_base)}
    if as_json:
        print_json(fields)
    else:
        print(table({name: round(value, 4) for name, value in fields.items()}))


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
