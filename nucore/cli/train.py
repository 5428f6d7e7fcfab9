"""`nucore train`."""

import time
from typing import Annotated, Literal

import typer

import nucore
from nucore.cli.common import (
    DropIds,
    Encoding,
    Field,
    Force,
    Output,
    SplitSentences,
    example,
    progress_bars,
    table,
)
from nucore.cli.describe import summary
from nucore.outputs import check_destination, refuse_other_kind

EXAMPLE = example("nucore train corpus.txt -o model.lmdb --order 4 --prune 0,0,1")


def _option(panel: str, text: str, metavar: str | None = None) -> object:
    return typer.Option(help=text, rich_help_panel=panel, metavar=metavar)


def _flag(panel: str, name: str, text: str) -> object:
    return typer.Option(name, help=text, rich_help_panel=panel)


def train(
    corpus: Annotated[
        list[str],
        typer.Argument(help="Files, folders or tar archives of sentences or subtitles; - is standard input."),
    ],
    output: Output,
    order: Annotated[int, _option("Model", "The longest n-gram, from 1 to 16.")] = 5,
    kind: Annotated[
        Literal["nonuniform", "context", "state"],
        _option("Model", "How λ is read. Only context exports exactly."),
    ] = "nonuniform",
    estimator: Annotated[
        Literal["learned", "paper", "kneser-ney"] | None,
        _option("Model", "How the tables are filled. By default learned, or kneser-ney with --counts."),
    ] = None,
    init: Annotated[
        Literal["uniform", "jeffreys-perks", "natural-law"],
        _option("Model", "The paper estimator's first λ."),
    ] = "uniform",
    blocks: Annotated[int, _option("Model", "How many blocks are deleted in turn for the fit.")] = 22,
    iterations: Annotated[
        int | None, _option("Model", "Passes of the fit: 12 for paper, 10 for learned.")
    ] = None,
    persistence: Annotated[
        str | None, _option("Model", "κ, from 0 to 1, or fit. By default 1, as in the paper.", "1|fit")
    ] = None,
    max_size: Annotated[
        str | None, _option("Model", "Prune and pack the model to fit: bytes, or powers of 1000.", "50M")
    ] = None,
    prune: Annotated[str | None, _option("Model", "Drop n-grams seen this often or less.", "0,0,1")] = None,
    compact: Annotated[bool, _flag("Model", "--compact", "Store 16-bit values.")] = False,
    classes: Annotated[
        str | None, _option("Model", "Mix in a model of word classes for each number.", "64,200,600")
    ] = None,
    cache: Annotated[bool, _flag("Model", "--cache", "Favour the words of a query's history.")] = False,
    counts: Annotated[
        bool,
        typer.Option(
            "--counts", help="The files hold SRILM's or Google's n-gram counts.", rich_help_panel="Text"
        ),
    ] = False,
    unit: Annotated[Literal["word", "char"], _option("Text", "What a token is.")] = "word",
    case: Annotated[
        Literal["keep", "lower", "upper"], _option("Text", "For the corpus and all queries.")
    ] = "keep",
    normalize: Annotated[
        bool, _flag("Text", "--normalize", "Drop case and punctuation, here and in all queries.")
    ] = False,
    language: Annotated[
        str | None, _option("Text", "Normalize, with this language's casing and numbers spelt out.", "CODE")
    ] = None,
    verbatim: Annotated[
        bool, _flag("Text", "--verbatim", "Split at ASCII white space only, and change no character.")
    ] = False,
    vocab: Annotated[
        str | None, _option("Text", "A word list, symbol table or pronouncing dictionary.", "FILE")
    ] = None,
    min_count: Annotated[int | None, _option("Text", "Rarer words become <unk>.")] = None,
    max_vocab: Annotated[int | None, _option("Text", "Keep this many of the most frequent words.")] = None,
    encoding: Encoding = None,
    field: Field = None,
    drop_ids: DropIds = False,
    split_sentences: SplitSentences = False,
    threads: Annotated[int | None, _option("Resources", "By default, every core.")] = None,
    memory: Annotated[str | None, _option("Resources", "By default, 3/4 of what is free.", "4G")] = None,
    temp_dir: Annotated[
        str | None, _option("Resources", "By default, the output's folder.", "FOLDER")
    ] = None,
    scheduler: Annotated[str | None, _option("Resources", "Run on this Dask cluster.", "ADDRESS")] = None,
    force: Force = False,
) -> None:
    """Train a model on text."""
    check_destination(output, [*corpus, vocab])
    refuse_other_kind(output, "a model", force)
    started = time.monotonic()
    with progress_bars() as progress:
        model = nucore.train(
            corpus,
            output,
            counts=counts,
            order=order,
            kind=kind,
            estimator=estimator,
            init=init,
            blocks=blocks,
            iterations=iterations,
            persistence=persistence,
            prune=prune,
            compact=compact,
            max_size=max_size,
            classes=classes,
            cache=cache,
            unit=unit,
            case=case,
            normalize=normalize,
            language=language,
            verbatim=verbatim,
            vocab=vocab,
            min_count=min_count,
            max_vocab=max_vocab,
            encoding=encoding,
            field=field,
            drop_ids=drop_ids,
            split_sentences=split_sentences,
            threads=threads,
            memory=memory,
            temp_dir=temp_dir,
            scheduler=scheduler,
            progress=progress,
        )
    print(table({"wrote": output, **summary(model.info), "time": f"{time.monotonic() - started:.1f} s"}))
