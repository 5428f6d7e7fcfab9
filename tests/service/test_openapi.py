"""The OpenAPI document is true of the running service."""

import subprocess
import sys

import pytest

from nuserve.api import replies

pytestmark = pytest.mark.slow

REPLIES = {name: shape for name, shape in vars(replies).items() if name.endswith("Reply")}


def schema_name(part):
    return part["content"]["application/json"]["schema"]["$ref"].rpartition("/")[2]


def test_every_example_works_and_its_reply_has_exactly_the_documented_fields(server):
    document = server.get("/openapi.json").json()
    posts = {path: methods["post"] for path, methods in document["paths"].items() if "post" in methods}
    assert len(posts) == 8
    for path, operation in posts.items():
        (example,) = document["components"]["schemas"][schema_name(operation["requestBody"])]["examples"]
        reply = server.post(path, example)
        assert reply.status == 200
        shape = REPLIES[schema_name(operation["responses"]["200"])]
        assert (
            shape.model_validate_json(reply.body, strict=True).model_dump(exclude_unset=True) == reply.json()
        )


def test_schemathesis(server, tmp_path):
    command = [sys.executable, "-m", "schemathesis.cli", "run", f"{server.url}/openapi.json"]
    options = [
        "--seed",
        "1",
        "--max-examples",
        "15",
        "--phases",
        "examples,coverage,fuzzing",
        "--checks",
        "all",
    ]
    # A string that fits the schema need not be a lattice, or the name of a model.
    options += ["--exclude-checks", "positive_data_acceptance", "--generation-database", "none"]
    done = subprocess.run([*command, *options], cwd=tmp_path, capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stdout + done.stderr
    assert "Tested: 12" in done.stdout
