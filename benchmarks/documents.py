"""`nucore score --field` beside the usual loop over KenLM in Python, on the novels as JSON Lines.

Both run as commands, start-up included. KenLM gets its fastest structure and orjson, as we do, and a second
row gives it every core through multiprocessing. `python -m benchmarks.documents [MEGABYTES]`
"""

import itertools
import random
import subprocess
import sys
import time
from pathlib import Path

import orjson

from benchmarks.common import bench_dir, kenlm_model, novels_model, novels_text, print_table, span
from nucore.resources import available_cores

RUNS = 3
MEGABYTES = 60
SENTENCES_IN_A_DOCUMENT = 30

_KENLM_LOOP = """
import multiprocessing, sys
import kenlm, orjson

model, workers = kenlm.Model(sys.argv[1]), int(sys.argv[3])

def scored(line):
    record = orjson.loads(line)
    logprob = tokens = 0
    for sentence in record["text"].split("\\n"):
        logprob += model.score(sentence)
        tokens += len(sentence.split()) + 1
    record["perplexity"] = 10 ** (-logprob / tokens)
    return orjson.dumps(record, option=orjson.OPT_APPEND_NEWLINE)

with open(sys.argv[2], "rb") as lines:
    if workers == 1:
        sys.stdout.buffer.writelines(map(scored, lines))
    else:
        with multiprocessing.get_context("fork").Pool(workers) as pool:
            sys.stdout.buffer.writelines(pool.imap(scored, lines, 200))
"""


def documents(megabytes: int) -> Path:
    """Write the start of the novels as documents.

    The models were trained on the novels, so the text as it is would match at the highest order throughout.
    Half of the sentences are reversed, which gives the mix of long and short matches that crawled text has.
    """
    path, rng = bench_dir() / "documents.jsonl", random.Random(0)
    with novels_text().open(encoding="utf-8") as lines, path.open("wb") as output:
        while output.tell() < megabytes * 1e6 and (
            sentences := list(map(str.split, itertools.islice(lines, SENTENCES_IN_A_DOCUMENT)))
        ):
            text = "\n".join(" ".join(words[:: rng.choice([1, -1])]) for words in sentences)
            output.write(orjson.dumps({"id": rng.getrandbits(48), "text": text}) + b"\n")
    return path


def seconds_of(command: list[object]) -> float:
    start = time.perf_counter()
    arguments = [sys.executable, *map(str, command)]
    done = subprocess.run(
        arguments, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True, check=False
    )
    if done.returncode:
        raise SystemExit(done.stderr)
    return time.perf_counter() - start


def main() -> None:
    path, cores = documents(int(sys.argv[1]) if len(sys.argv) > 1 else MEGABYTES), available_cores()
    ours = ["-m", "nucore", "score", novels_model(), path, "--field", "text", "--threads"]
    theirs = ["-c", _KENLM_LOOP, kenlm_model(), path]
    commands = {
        "KenLM, the usual loop": [*theirs, 1],
        f"KenLM, {cores} processes": [*theirs, cores],
        "nucore, one core": [*ours, 1],
        f"nucore, {cores} cores": [*ours, cores],
    }
    for command in commands["KenLM, the usual loop"], commands["nucore, one core"]:
        seconds_of(command)  # reads the models from the disk, and compiles any kernels
    runs = [{name: seconds_of(command) for name, command in commands.items()} for _ in range(RUNS)]
    megabytes = path.stat().st_size / 1e6
    print_table(
        [f"{megabytes:.0f} MB of documents", "Seconds", "Speed"],
        (
            [
                name,
                span(run[name] for run in runs),
                span(run["KenLM, the usual loop"] / run[name] for run in runs) + "×",
            ]
            for name in commands
        ),
    )


if __name__ == "__main__":
    main()
