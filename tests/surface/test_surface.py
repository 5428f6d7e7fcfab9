"""Whatever the last release offered is still there. Additions are free."""

import copy
from dataclasses import make_dataclass
from typing import Annotated, NamedTuple

import pytest
import typer

from tests.surface import facts
from tests.surface.snapshot import breaks


@pytest.mark.slow
@pytest.mark.parametrize("part", facts.PARTS)
def test_the_released_surface_is_kept(part):
    if part == "flashlight":
        pytest.importorskip("flashlight.lib.text.decoder")
    lost = breaks(part, dict(facts.PARTS[part]()))
    assert not lost, "\n".join(["Restore these, or give the reason in tests/surface/excused.toml:", *lost])


def is_break(read, before, after):
    return bool(facts.broken(dict(read("it", before)), dict(read("it", after))))


@pytest.mark.parametrize(
    ("after", "expected"),
    [
        (lambda text, top=10, more=1, *, bos=True, new=False: None, False),
        (lambda text="", top=10, bos=True: None, False),
        (lambda text, top=10: None, True),
        (lambda words, top=10, *, bos=True: None, True),
        (lambda text, more=1, top=10, *, bos=True: None, True),
        (lambda text, top=5, *, bos=True: None, True),
        (lambda text, *, top=10, bos=True: None, True),
        (lambda text, top=10, *, new, bos=True: None, True),
    ],
)
def test_changes_to_a_signature(after, expected):
    assert is_break(facts.of_function, lambda text, top=10, *, bos=True: None, after) == expected


def test_a_dataclass_may_grow_at_its_end_and_a_tuple_may_not():
    before = make_dataclass("It", ["a", "b"])
    assert not is_break(facts.of_class, before, make_dataclass("It", ["a", "b", ("c", int, 0)]))
    assert is_break(facts.of_class, before, make_dataclass("It", ["b", "a"]))

    class One(NamedTuple):
        a: int

    class Two(NamedTuple):
        a: int
        b: int = 0

    assert is_break(facts.of_class, One, Two)


def test_changes_to_a_command():
    def read(path, function):
        app = typer.Typer(add_completion=False)
        app.command()(function)
        return facts.of_command(path, typer.main.get_command(app))

    def before(file: str, order: Annotated[int, typer.Option("-n", "--order")] = 3): ...
    def grown(path: str, order: Annotated[int, typer.Option("-n", "--order")] = 3, fast: bool = False): ...
    def without_short_flag(file: str, order: int = 3): ...
    def another_default(file: str, order: Annotated[int, typer.Option("-n", "--order")] = 4): ...

    assert not is_break(read, before, grown)
    assert is_break(read, before, without_short_flag)
    assert is_break(read, before, another_default)


@pytest.mark.parametrize(
    ("shape", "change", "expected"),
    [
        ("In", lambda it: it["properties"].update(new={"type": "string"}), False),
        ("In", lambda it: it["properties"]["base"]["enum"].append("2"), False),
        ("In", lambda it: it["properties"]["base"]["enum"].pop(), True),
        ("In", lambda it: it.update(required=["base"]), True),
        ("Out", lambda it: it["properties"].update(new={"type": "string"}), False),
        ("Out", lambda it: it["properties"].clear(), True),
        ("Out", lambda it: it["required"].clear(), True),
        ("Out", lambda it: it["properties"]["logprob"].update(type="string"), True),
    ],
)
def test_changes_to_a_route(shape, change, expected):
    def body(name):
        return {"content": {"application/json": {"schema": {"$ref": f"#/components/schemas/{name}"}}}}

    schemas = {
        "In": {"properties": {"base": {"enum": ["e", "10"]}}},
        "Out": {"properties": {"logprob": {"type": "number"}}, "required": ["logprob"]},
        "ProblemDocument": {},
    }
    before = {
        "paths": {"/score": {"post": {"requestBody": body("In"), "responses": {"200": body("Out")}}}},
        "components": {"schemas": schemas},
    }
    after = copy.deepcopy(before)
    change(after["components"]["schemas"][shape])
    assert is_break(lambda _, document: facts.of_openapi(document), before, after) == expected
