"""Perplexity beside KenLM's on several kinds of text: `python -m benchmarks.perplexity`."""

import math
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path

import nucore
from benchmarks.common import (
    bench_dir,
    data_dir,
    kenlm_model,
    lmplz_command,
    novels_model,
    print_table,
    references,
)
from benchmarks.wer import Kenlm, perplexity_of_known_words
from nucore.text.files import read_lines

_OTHERS = [
    ("German words", "de-anna.txt", "word"),
    ("Russian words", "ru-gsd-dev.txt", "word"),
    ("Chinese characters", "zh-gsdsimp-dev.txt", "char"),
    ("Phage genome", "lambda_virus.fa", "char"),
]


def _compare(training: list[str], test: list[str], unit: str) -> tuple[float, float]:
    """KenLM gets our tokens, with names that lmplz accepts for the space and the unknown word."""
    with tempfile.TemporaryDirectory(dir=bench_dir()) as name:
        text, arpa = Path(name, "text"), Path(name, "arpa")
        model = nucore.train(sentences=training, output=Path(name, "model"), unit=unit)

        def respell(line: str) -> str:
            return " ".join(
                {" ": "<space>", "<unk>": "<rare>"}.get(token, token) for token in model.tokenize(line)
            )

        text.write_text("".join(f"{respell(line)}\n" for line in training), "utf-8")
        subprocess.run(
            lmplz_command(text, arpa, "--discount_fallback", memory="500M"), check=True, capture_output=True
        )
        theirs, ours = Kenlm(arpa).tokens_batch(map(respell, test)), model.tokens_batch(test)
        # By KenLM's flags, PTB's own <unk> is a word like any other, as it is in published figures.
        return math.exp(-theirs.logprob[~theirs.oov].mean()), math.exp(-ours.logprob[~theirs.oov].mean())


def _measure() -> Iterator[tuple[str, float, float]]:
    training, test = (list(read_lines(data_dir() / f"ptb/{part}.txt.gz")) for part in ("train", "test"))
    yield "PTB test, trained on PTB train", *_compare(training, test, "word")
    models = Kenlm(kenlm_model()), nucore.load(novels_model())
    for name in ("dev_clean", "dev_other"):
        theirs, ours = (perplexity_of_known_words(model, references(name)) for model in models)
        yield f"LibriSpeech {name}, trained on the novels", theirs, ours
    for title, file, unit in _OTHERS:
        lines = [line for line in read_lines(data_dir() / "other" / file) if line.strip() and line[0] != ">"]
        cut = len(lines) * 9 // 10
        yield f"{title}, last tenth", *_compare(lines[:cut], lines[cut:], unit)


if __name__ == "__main__":
    rows = [
        (text, f"{theirs:.2f}", f"{ours:.2f}", f"{ours / theirs - 1:+.1%}")
        for text, theirs, ours in _measure()
    ]
    print_table(["Text", "KenLM", "nucore", "Change"], rows)
