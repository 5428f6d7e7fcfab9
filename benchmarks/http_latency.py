"""The `latency` part of `benchmarks.http`: one client sends one utterance, and waits for the reply.

The client is a bare socket with requests that are already serialised. The servers take turns of 100 requests,
so that a drift in the machine's speed affects all alike.
"""

import contextlib
import io
import json
import os
import random
import re
import socket
import subprocess
import sys
import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

import nucore
from benchmarks.common import bench_dir, data_dir, kenlm_model, nbest_lists, novels_model, peer, span
from benchmarks.http_servers import EMPTY_APP, KENLM_APP, NUSERVE, environment_of, running
from tests.support.serving import HOST

TERMS = 1000
TURN = 100
TURNS_A_ROUND = 15
# The KenLM app requires these. It reranks, and makes no corrections.
KENLM_WEIGHTS = {"lm_weight": 0.1, "word_bonus": 0.0, "oov_penalty": 0.0, "unigram_weight": 0.0}
_LENGTH = re.compile(rb"content-length: (\d+)")


class Entry(NamedTuple):
    """How one contender does a work: nuserve's arguments, and the requests that it is sent."""

    arguments: Sequence[object]
    requests: list[bytes]


class Work(NamedTuple):
    name: str
    entries: dict[str, Entry]
    kenlm_model: Path


def latency_table(rounds: int, beside: str | None) -> tuple[list[str], Iterator[list[str]]]:
    contenders = [NUSERVE, KENLM_APP, EMPTY_APP, *([beside] if beside else [])]
    ratios = [f"Speed over {each}" for each in contenders[1:] if each != EMPTY_APP]
    header = ["Median / 99th percentile, µs", *contenders, *ratios]
    return header, (_row(work, contenders, rounds) for work in _works(beside))


def _row(work: Work, contenders: list[str], rounds: int) -> list[str]:
    times = _measure(work, rounds)
    cells = [
        "{:,.0f} / {:,.0f}".format(*np.percentile(times[each], [50, 99])) if each in times else ""
        for each in contenders
    ]
    ratios = [
        span(np.median(times[each], axis=1) / np.median(times[NUSERVE], axis=1)) if each in times else ""
        for each in contenders[1:]
        if each != EMPTY_APP
    ]
    return [work.name, *cells, *ratios]


def _measure(work: Work, rounds: int) -> dict[str, np.ndarray]:
    """Return each contender's microseconds, as rounds by requests. A first turn warms up, and is dropped."""
    times: dict[str, list[float]] = {contender: [] for contender in work.entries}
    with contextlib.ExitStack() as stack:
        ports = {
            contender: stack.enter_context(running(contender, entry.arguments, work.kenlm_model)).port
            for contender, entry in work.entries.items()
        }
        for turn in range(1 + rounds * TURNS_A_ROUND):
            for contender, (_, requests) in work.entries.items():
                with socket.create_connection((HOST, ports[contender])) as connection:
                    places = range(turn * TURN, (turn + 1) * TURN)
                    times[contender] += [_time(connection, requests[at % len(requests)]) for at in places]
    return {contender: np.reshape(each[TURN:], (rounds, -1)) for contender, each in times.items()}


def _time(connection: socket.socket, request: bytes) -> float:
    started = time.perf_counter()
    connection.sendall(request)
    head, _, body = connection.recv(1 << 16).partition(b"\r\n\r\n")
    if not head.startswith(b"HTTP/1.1 200"):
        raise RuntimeError(f"A request failed: {head + body!r}")
    if missing := int(_LENGTH.search(head)[1]) - len(body):
        connection.recv(missing, socket.MSG_WAITALL)
    return (time.perf_counter() - started) * 1e6


def _works(beside: str | None) -> Iterator[Work]:
    ours = [NUSERVE, *([beside] if beside else [])]
    scoring = Entry([novels_model()], [_post("/v1/score", {"texts": texts}) for texts in nbest_lists()])
    yield Work(
        "`/v1/score`, 10 hypotheses", dict.fromkeys([*ours, KENLM_APP, EMPTY_APP], scoring), kenlm_model()
    )

    atis = data_dir() / "recognizers" / "atis"
    model, arpa = _models_of(atis / "train.txt.gz", "atis")
    tuned = {contender: [model, "--weights", _weights(contender, model, atis)] for contender in ours}
    lists = [
        {
            "utterances": [
                {"id": id, "hypotheses": [{"text": each.text, "score": each.score} for each in heard]}
            ]
        }
        for id, heard in ((each.id, each.hypotheses) for each in nucore.read_nbest(atis / "test.tsv.gz"))
    ]

    def rescoring(arguments: Sequence[object], **fields: object) -> Entry:
        return Entry(arguments, [_post("/v1/rescore", body | fields) for body in lists])

    peers = {KENLM_APP: rescoring([], **KENLM_WEIGHTS), EMPTY_APP: rescoring([])}
    entries = {contender: rescoring(arguments) for contender, arguments in tuned.items()}
    yield Work("`/v1/rescore`, 5 hypotheses, with corrections", entries | peers, arpa)

    terms, terms_path = _terms(), bench_dir() / "http-terms.txt"
    terms_path.write_text("\n".join(terms), encoding="utf-8")
    entries = {NUSERVE: rescoring([*tuned[NUSERVE], "--terms", terms_path])}
    yield Work(f"The same with {TERMS:,} served terms", entries | peers, arpa)

    entries = dict.fromkeys([NUSERVE, EMPTY_APP], rescoring(tuned[NUSERVE], terms=terms))
    if beside:  # it may know terms only as a history
        entries[beside] = rescoring(tuned[beside], history=terms)
    yield Work(f"The same with {TERMS:,} terms in each request", peers | entries, arpa)

    speech = data_dir() / "emissions" / "commonvoice"
    model, arpa = _models_of(speech / "train.txt", "commonvoice-emissions")
    with np.load(speech / "test.npz") as archive:
        arrays = list(archive.values())
    labels = data_dir() / "emissions" / "vocab.json"
    decoding = Entry([model, "--labels", labels], [_post("/v1/decode/ctc", array) for array in arrays])
    name = f"`/v1/decode/ctc`, a median of {np.median(list(map(len, arrays))):.0f} frames"
    yield Work(name, dict.fromkeys([NUSERVE, EMPTY_APP], decoding), arpa)


def _post(path: str, content: dict | np.ndarray) -> bytes:
    if isinstance(content, dict):
        media_type, body = "application/json", json.dumps(content).encode()
    else:
        np.save(file := io.BytesIO(), content)
        media_type, body = "application/x-npy", file.getvalue()
    headers = f"Host: {HOST}\r\nContent-Type: {media_type}\r\nContent-Length: {len(body)}"
    return f"POST {path} HTTP/1.1\r\n{headers}\r\n\r\n".encode() + body


def _models_of(text: Path, name: str) -> tuple[Path, Path]:
    """Return our model of order 4 and KenLM's."""
    ours, theirs = bench_dir() / f"http-{name}.lmdb", bench_dir() / f"http-{name}.arpa"
    if not ours.exists():
        command = [
            peer("lmplz"),
            "-o",
            "4",
            "-S",
            "200M",
            "--discount_fallback",
            "--text",
            text,
            "--arpa",
            theirs,
        ]
        subprocess.run(command, check=True, capture_output=True)
        nucore.train(text, ours, order=4)
    return ours, theirs


def _weights(contender: str, model: Path, folder: Path) -> Path:
    """Each version of nuserve serves the corrections that its own `tune` learns."""
    path = bench_dir() / f"http-{folder.name}-{contender}.json"
    if not path.exists():
        command = [sys.executable, "-m", "nucore", "tune", model, folder / "dev.tsv.gz", "--correct"]
        command += ["--ref", folder / "dev.ref", "-o", path]
        subprocess.run(
            command, env=os.environ | environment_of(contender), check=True, stdout=subprocess.DEVNULL
        )
    return path


def _terms() -> list[str]:
    """Rare words of the novels, which are mostly names."""
    rare = [word for word in nucore.load(novels_model(), verify=False).vocabulary[40_000:] if word.isalpha()]
    return [word.capitalize() for word in random.Random(0).sample(rare, TERMS)]
