"""The public surface as facts: each is a key that names one promise, and a JSON value.

A fact must keep its value, unless its key ends in one of these words:

- `accepts`: a list of what a caller may give, which may grow.
- `requires` or `gives`: a list of what a caller must give or may get back, which may shrink.
"""

import ast
import dataclasses
import enum
import importlib
import inspect
import re
import typing
from pathlib import Path

import typer

import nucore
import nuserve
from tests.support.serving import nuserve as serving

MODEL = Path(__file__).parents[1] / "formats/1/nonuniform.lmdb"
MODULES = ["nucore", "nucore.kenlm", "nucore.speech", "nucore.speech.pyctcdecode", "nuserve"]
PROTOCOLS = {"__contains__", "__reduce__", "__lt__", "__len__", "__iter__", "__getitem__"}
VARIABLE = r"NU(?:CORE|SERVE)_[A-Z_]+|NUMBA_CACHE_DIR|XDG_CACHE_HOME"


def broken(released, current):
    """Describe each released fact that `current` no longer keeps, by its key."""
    found = {}
    for key, before in released.items():
        if key not in current:
            found[key] = "is gone"
        elif not _keeps(key, before, current[key]):
            found[key] = f"was {before!r}, and is {current[key]!r}"
    return found


def _keeps(key, before, now):
    if key.endswith(" accepts"):
        return "any" in now or set(before) <= set(now)
    if key.endswith((" requires", " gives")):
        return "any" in before or set(now) <= set(before)
    return before == now


def library():
    for name in MODULES:
        yield from of_module(importlib.import_module(name))
    for name, model in (("nucore.Model", nucore.load(MODEL)), ("nucore.kenlm.Model", _kenlm_model())):
        yield from ((f"{name}.{each}", "attribute") for each in vars(model) if not each.startswith("_"))


def _kenlm_model():
    return importlib.import_module("nucore.kenlm").Model(MODEL)


def flashlight():
    return of_module(importlib.import_module("nucore.speech.flashlight"))


def of_module(module):
    for name in getattr(module, "__all__", ()):
        value, path = getattr(module, name), f"{module.__name__}.{name}"
        yield path, "exported"
        if inspect.isclass(value):
            yield from of_class(path, value)
        elif inspect.isfunction(inspect.unwrap(value)):
            yield from of_function(path, value)


def of_class(path, cls):
    if issubclass(cls, enum.Enum):
        yield from ((f"{path}.{member.name}", member.value) for member in cls)
        return
    if issubclass(cls, Exception):
        yield from ((f"{path} is caught as {base.__name__}", True) for base in cls.__mro__[1:-2])
        return
    fields = [field.name for field in dataclasses.fields(cls)] if dataclasses.is_dataclass(cls) else []
    if issubclass(cls, tuple):
        # Callers unpack a tuple, so one more field breaks them too.
        yield f"{path} unpacks as", list(cls._fields)
        fields = cls._fields
    yield from ((f"{path}.{name} is field", place) for place, name in enumerate(fields))
    # Users get a `Model` from `load`; its constructor takes an internal type.
    if cls is not nucore.Model:
        yield from of_function(path, cls)
    own = [base for base in cls.__mro__ if base.__module__.startswith(("nucore", "nuserve"))]
    for name in sorted({name for base in own for name in vars(base)} - set(fields)):
        if name in PROTOCOLS or not name.startswith("_"):
            member = getattr(cls, name)
            yield f"{path}.{name}", "method" if callable(member) else "attribute"
            if callable(member) and name not in PROTOCOLS:
                yield from of_function(f"{path}.{name}", member)


def of_function(path, function):
    parameters = [each for each in inspect.signature(function).parameters.values() if each.name != "self"]
    named = [each for each in parameters if each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD)]
    yield f"{path}() requires", [each.name for each in named if each.default is each.empty]
    for place, each in enumerate(parameters):
        key = f"{path}({each.name})"
        if each not in named:
            yield f"{path}() takes {each.kind.description} arguments", True
            continue
        if each.kind != each.POSITIONAL_ONLY:
            yield f"{key} is a keyword", True
        if each.kind != each.KEYWORD_ONLY:
            yield f"{key} is argument", place
        if each.default is not each.empty:
            yield f"{key} default", _plain(each.default)


def _plain(value):
    """A default as JSON. A dataclass shows only what differs from its own defaults, since it may grow."""
    if isinstance(value, enum.Enum):
        return value.value
    if dataclasses.is_dataclass(value):
        given = [(each, getattr(value, each.name)) for each in dataclasses.fields(value)]
        changed = ", ".join(f"{each.name}={held!r}" for each, held in given if held != each.default)
        return f"{type(value).__name__}({changed})"
    if isinstance(value, list | tuple):
        return list(map(_plain, value))
    if value is None or isinstance(value, int | float | str):
        return value
    return getattr(value, "__name__", None) or re.sub(r" at 0x\w+", "", str(value))


def commands():
    for name, module in (("nucore", "nucore.cli.app"), ("nuserve", "nuserve.cli")):
        yield from of_command(name, typer.main.get_command(importlib.import_module(module).app))
    for package in (nucore, nuserve):
        for file in Path(package.__file__).parent.rglob("*.py"):
            for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
                if isinstance(node, ast.Constant) and re.fullmatch(VARIABLE, str(node.value)):
                    yield f"variable {node.value}", True
    deploy = Path(nucore.__file__).parents[1] / "deploy"
    for file in ("compose.yaml", "entrypoint.sh"):
        for name in re.findall(rf"\$\{{({VARIABLE})", (deploy / file).read_text(encoding="utf-8")):
            yield f"variable {name} in {file}", True


def of_command(path, command):
    prefix = command.context_settings.get("auto_envvar_prefix")
    arguments = [each for each in command.params if each.param_type_name == "argument"]
    names = {each: f"argument {place}" for place, each in enumerate(arguments, 1)}
    yield (
        f"{path} requires",
        [names.get(each) or max(each.opts, key=len) for each in command.params if each.required],
    )
    for each in command.params:
        for flag in [names[each]] if each in names else [*each.opts, *each.secondary_opts]:
            key = f"{path} {flag}"
            yield f"{key} takes a value", not getattr(each, "is_flag", False)
            if each.multiple or each.nargs == -1:
                yield f"{key} repeats", True
            if not each.required:
                yield f"{key} default", _plain(each.default)
            yield f"{key} accepts", _choices(each.type_descriptor.annotation)
        if variable := each.envvar or (prefix and f"{prefix}_{each.name.upper()}"):
            yield f"variable {variable}", True
    for name, subcommand in getattr(command, "commands", {}).items():
        yield from of_command(f"{path} {name}", subcommand)


def _choices(annotation):
    if typing.get_origin(annotation) is typing.Literal:
        return list(typing.get_args(annotation))
    return [member.value for member in annotation] if isinstance(annotation, enum.EnumType) else ["any"]


def service():
    with serving(MODEL) as server:
        server.post("/v1/score", {"texts": ["a"]})
        yield from of_openapi(server.get("/openapi.json").json())
        for path in ("/", "/docs", "/openapi.json"):
            yield f"GET {path} status", server.get(path).status
        metrics = server.get("/metrics").body.decode()
    for name, kind in re.findall(r"^# TYPE (nuserve_\w+) (\w+)", metrics, re.MULTILINE):
        yield f"metric {name}", kind
    for name, labels in re.findall(r"^(nuserve_\w+)\{(.*)\}", metrics, re.MULTILINE):
        yield from ((f"metric {name} has label {label}", True) for label in re.findall(r'(\w+)="', labels))


def of_openapi(document):
    schemas = document["components"]["schemas"]
    for path, methods in document["paths"].items():
        for method, operation in methods.items():
            route = f"{method.upper()} {path}"
            yield route, True
            if body := operation.get("requestBody"):
                schema = body["content"]["application/json"]["schema"]
                yield from _of_schema(f"{route} request", schema, schemas, sent=True)
            if reply := operation["responses"]["200"].get("content", {}).get("application/json"):
                yield from _of_schema(f"{route} reply", reply["schema"], schemas, sent=False)
    yield from _of_schema("problem", schemas["ProblemDocument"], schemas, sent=False)


def _of_schema(path, schema, schemas, sent):
    """`sent` says whether the client writes this JSON or reads it."""
    options = _options(schema, schemas)
    values = [each for option in options for each in option.get("enum", [option.get("type", "any")])]
    yield f"{path} {'accepts' if sent else 'gives'}", sorted(set(map(str, values)))
    if sent and "default" in schema:
        yield f"{path} default", schema["default"]
    for option in options:
        if "items" in option:
            yield from _of_schema(f"{path}[]", option["items"], schemas, sent)
        if sent and "properties" in option:
            yield f"{path} requires", option.get("required", [])
        for name, field in option.get("properties", {}).items():
            if not sent and name in option.get("required", []):
                yield f"{path}.{name} is always there", True
            yield from _of_schema(f"{path}.{name}", field, schemas, sent)


def _options(schema, schemas):
    if "$ref" in schema:
        return _options(schemas[schema["$ref"].rpartition("/")[2]], schemas)
    if "anyOf" in schema:
        return [option for each in schema["anyOf"] for option in _options(each, schemas)]
    return [schema]


PARTS = {part.__name__: part for part in (library, flashlight, commands, service)}
