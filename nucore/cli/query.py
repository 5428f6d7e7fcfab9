"""`nucore score`, `eval` and `generate`."""

import contextlib
import dataclasses
import math
import os
import sys
from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated, Any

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
    example,
    print_json,
    progress_bars,
    table,
    warn,
)
from nucore.progress import silent

if TYPE_CHECKING:
    from nucore.document_scoring import PerplexityRange

SCORE_EXAMPLE = example(
    "nucore score model.lmdb sentences.txt --tokens",
    "nucore score model.lmdb documents.jsonl --field text --max-perplexity 500",
)
EVAL_EXAMPLE = example("nucore eval model.lmdb test.txt --json")
GENERATE_EXAMPLE = example('nucore generate model.lmdb --prompt "the cat" --count 3')

TextFile = Annotated[
    str, typer.Argument(metavar="FILE", help="One sentence a line, or records; - is standard input.")
]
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
    field: Annotated[
        str | None,
        typer.Option(help="Score this key or column of each record as one document.", metavar="NAME"),
    ] = None,
    min_perplexity: Annotated[float | None, typer.Option(help="Leave out what has a lower one.")] = None,
    max_perplexity: Annotated[float | None, typer.Option(help="Leave out what has a higher one.")] = None,
    split_sentences: SplitSentences = False,
    threads: Annotated[int | None, typer.Option(help="Cores for --field. By default, all.")] = None,
) -> None:
    """Print one line of JSON for each line of text, or for each record with --field."""
    from nucore.checks import whole_number
    from nucore.document_scoring import DocumentScorer, PerplexityRange, score_documents
    from nucore.resources import available_cores
    from nucore.text.corpora.documents import list_files

    wanted = PerplexityRange(min_perplexity, max_perplexity)
    workers = available_cores() if threads is None else whole_number("--threads", threads, 1, 1024)
    if field is None and split_sentences:
        raise nucore.InputError("--split-sentences cuts the documents of --field; name the field")
    if field is not None and (tokens or segments):
        raise nucore.InputError("--field gives a document's totals; leave out --tokens and --segments")
    loaded = nucore.load(model)
    loaded.tokenize("", normalize=normalize, language=language)  # a wrong language is refused before reading
    options: dict[str, Any] = {"bos": bos, "eos": eos, "log_base": log_base}
    options |= {"normalize": normalize, "language": language}
    if field is None:
        _score_lines(loaded, file, encoding, wanted, options | {"tokens": tokens, "segments": segments})
        return
    scorer = DocumentScorer(loaded, wanted, split_sentences=split_sentences, **options)
    with contextlib.nullcontext(silent) if sys.stdout.isatty() else progress_bars() as progress:
        score_documents(scorer, list_files(file), field, encoding, workers, _write, progress)


def _score_lines(
    model: "nucore.Model", file: str, encoding: str | None, wanted: "PerplexityRange", options: dict[str, Any]
) -> None:
    """`options` are the keywords of `Model.report`."""
    import orjson

    from nucore.text.advice import normalizing_advice, sampled
    from nucore.text.corpora.layout_warnings import HEAD_CHARACTERS, scoring_advice
    from nucore.text.files import display_name, read_blocks

    longest = _longest_line(model, options["tokens"] or options["segments"])
    sample: list[str] = []
    head = ""
    blocks = read_blocks(file, encoding, verbatim="\ufeff" in model, max_line_bytes=longest)
    for lines in sampled((block[:-1].split("\n") for block in blocks), sample):
        head = head or "\n".join([*lines, ""])[:HEAD_CHARACTERS]
        results = model.report(lines, **options)
        if wanted.is_limited:  # the output's lines no longer match the input's, so each names its text
            pairs = zip(lines, results, strict=True)
            results = [{"text": line, **result} for line, result in pairs if result["perplexity"] in wanted]
        _write(b"\n".join([*map(orjson.dumps, results), b""]))
    if advice := scoring_advice(head):
        warn(f"{display_name(file)} looks like {advice}")
    else:
        warn(normalizing_advice(model, sample, options["normalize"], options["language"]))


def _write(output: bytes) -> None:
    sys.stdout.buffer.write(output)
    sys.stdout.buffer.flush()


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
    from nucore.resources import available_memory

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
