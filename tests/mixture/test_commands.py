import json
import subprocess
import sys

import pytest

import nucore
from nucore.perplexity import evaluate, score_batches
from nucore.text.files import read_lines
from tests.support.serving import nuserve


def run(*arguments, text=None):
    command = [sys.executable, "-m", "nucore", *map(str, arguments)]
    return subprocess.run(command, input=text, capture_output=True, text=True, check=False)


@pytest.mark.slow
def test_train_mix_and_evaluate(cached, pets, lines, tmp_path):
    trained, mixed, dev = tmp_path / "docs.lmdb", tmp_path / "mixed.lmdb", tmp_path / "dev.txt"
    options = ["--order", 3, "--estimator", "kneser-ney", "--classes", "10,40", "--cache"]
    assert (
        "40 classes, weight"
        in run("train", "-", "-o", trained, *options, text="\n".join(lines[:1500])).stdout
    )
    assert nucore.load(trained).info.fingerprint == cached.info.fingerprint

    dev.write_text("\n".join(document := lines[1500:1560]))
    assert "held-out perplexity" in run("mix", trained, pets.path, "--dev", dev, "-o", mixed).stdout
    model = nucore.load(mixed)
    expected = sum(model.score(text, history=document[:number]) for number, text in enumerate(document))
    assert json.loads(run("eval", mixed, dev, "--document", "--json").stdout)["logprob"] == pytest.approx(
        expected
    )

    refused = run("mix", trained, pets.path, "--weights", "0.5", "-o", mixed)
    assert (refused.returncode, refused.stderr.count("\n")) == (1, 1)
    assert nucore.load(mixed).info.fingerprint == model.info.fingerprint


@pytest.mark.slow
def test_the_routes_answer_as_the_library(mixed):
    history, texts = ["lambda expression"], ["the lambda expression", "the cat sat"]
    with nuserve(f"mixed={mixed.path}") as server:
        for route, extras in [("score", {}), ("tokens", {"tokens": True}), ("segment", {"segments": True})]:
            reply = server.post(f"/v1/{route}", {"texts": texts, "history": history}).json()
            assert reply["results"] == mixed.report(texts, history=history, **extras)
        reply = server.post("/v1/next", {"context": "the lambda", "top": 1, "history": history}).json()
        assert reply["candidates"] == [mixed.next("the lambda", 1, history=history)[0]._asdict()]
        assert server.get("/v1/models").json()["models"][0]["components"] == mixed.info.components


@pytest.mark.slow
def test_a_cluster_trains_the_same_mixture(train, cached, lines):
    distributed = pytest.importorskip("distributed")
    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
    }
    with distributed.LocalCluster(**options) as cluster:
        model = train(lines[:1500], classes=[10, 40], cache=True, scheduler=cluster.scheduler_address)
    assert model.info.fingerprint == cached.info.fingerprint


@pytest.mark.slow
def test_penn_treebank(data_dir, tmp_path):
    path = tmp_path / "ptb.lmdb"
    model = nucore.train(data_dir / "ptb/train.txt.gz", path, classes=[64, 200, 600], cache=True)
    test = [list(read_lines(data_dir / "ptb/test.txt.gz"))]
    assert evaluate(score_batches(model, test, False)).perplexity <= 124.5
    assert evaluate(score_batches(model, test, True)).perplexity <= 114.5
