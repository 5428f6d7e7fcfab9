"""The JSON of a weights file: checking it, and laying it out.

| Version | Holds |
|---|---|
| 1 | A flat object of the weights and settings, with neither "format" nor "version" |
| 2 | Also "corrections" |
| 3 | Also "domain" and "ctc", and the corrections' "spellings" and "language" |

A file gets the lowest version that holds its content, so that earlier releases read what they can. Everything
is checked here, since the kernels check nothing. pydantic is slow to import, so import this module late.
"""

import dataclasses
import difflib
import json
import re
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, model_validator
from pydantic import create_model as create_schema

from nucore.errors import InputError
from nucore.speech.weights.corrections import (
    FEATURE_NAMES,
    LONGEST_RULE,
    MAX_RULE_CHARACTERS,
    PHRASE_COUNTS,
    RULE_COUNTS,
    SOURCES,
    Corrections,
    Phrase,
    Rule,
    Tree,
)
from nucore.speech.weights.ctc import CtcWeights
from nucore.speech.weights.domain_profile import DomainProfile

FORMAT = "nucore-weights"
VERSION = 3
MAX_RULES, MAX_PHRASES, MAX_SPELLINGS, MAX_TREES, MAX_DEPTH = 100_000, 200_000, 100_000, 2000, 8

# The comma that is left when a user deletes the line of a list's last rule. No JSON string has a line break.
_DANGLING_COMMA = re.compile(r",(?=[ \t]*\r?\n\s*\])")

_Text = Annotated[str, Field(max_length=MAX_RULE_CHARACTERS)]
_Count = Annotated[int, Field(ge=0, le=10**9)]
# Sums of these must fit in 32-bit floats.
_Number = Annotated[float, Field(gt=-1e30, lt=1e30)]


class _Schema(BaseModel):
    model_config = ConfigDict(strict=True, allow_inf_nan=False, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _has_known_fields(cls, values: object) -> object:
        if not isinstance(values, dict):
            raise ValueError(f"expected a JSON object, not {values!r:.40}")
        known = cls.model_fields
        for name in sorted(values.keys() - known.keys()):
            similar = difflib.get_close_matches(name[:60].lower(), known, n=1)
            advice = f"did you mean {similar[0]}?" if similar else f"the fields are {', '.join(known)}"
            raise ValueError(f"unknown field {ascii(name[:60])[1:-1]}; {advice}")
        return values


class _Rule(_Schema):
    before: _Text
    after: _Text
    found: _Count = 0
    folds: _Count = 0
    helped: _Count = 0
    harmed: _Count = 0
    neutral: _Count = 0


def _units_and_counts(phrase: object) -> dict[str, object]:
    if not isinstance(phrase, list):
        raise ValueError(f"a phrase is a list of units and counts, not {phrase!r:.40}")
    return {"units": phrase[: -len(PHRASE_COUNTS)], "counts": phrase[-len(PHRASE_COUNTS) :]}


class _Phrase(BaseModel, strict=True, defer_build=True):
    units: list[_Text] = Field(min_length=1, max_length=2)
    counts: list[_Count]


class _Tree(_Schema):
    features: list[str] = Field(min_length=1, max_length=MAX_DEPTH)
    over: list[_Number]
    leaves: list[_Number]

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        if unknown := set(self.features).difference(FEATURE_NAMES):
            raise ValueError(f"unknown feature {min(unknown)!r:.40}; run `nucore tune --correct` again")
        if len(self.over) != len(self.features) or len(self.leaves) != 1 << len(self.features):
            raise ValueError("the tree is damaged; run `nucore tune --correct` again")
        return self


class _Corrections(_Schema):
    unit: Literal["word", "character"]
    sources: list[Literal[SOURCES]] = Field(max_length=len(SOURCES))  # type: ignore[valid-type]
    usual_gap: float = Field(gt=0)
    language: _Text | None = None
    rules: list[_Rule] = Field(max_length=MAX_RULES)
    spellings: list[_Text] = Field([], max_length=MAX_SPELLINGS)
    phrases: list[Annotated[_Phrase, BeforeValidator(_units_and_counts)]] = Field(max_length=MAX_PHRASES)
    trees: list[_Tree] = Field(max_length=MAX_TREES)

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.sources and not self.trees:
            raise ValueError("there are sources of edits, but no trees to judge them")
        if len({len(tree.features) for tree in self.trees}) > 1:
            raise ValueError("the trees differ in depth; run `nucore tune --correct` again")
        for number, rule in enumerate(self.rules, 1):
            for side, fewest in (("before", 1), ("after", 0)):
                words = getattr(rule, side).split()
                if not fewest <= len(words if self.unit == "word" else "".join(words)) <= LONGEST_RULE:
                    wanted = f"{fewest} to {LONGEST_RULE} {self.unit}s"
                    raise ValueError(f'"{side}" of rule {number} must be a text of {wanted}')
        return self

    def parsed(self) -> Corrections:
        rules = (
            Rule(_spaced(rule.before), _spaced(rule.after), [getattr(rule, name) for name in RULE_COUNTS])
            for rule in self.rules
        )
        return Corrections(
            by_character=self.unit == "character",
            sources=tuple(self.sources),
            usual_gap=self.usual_gap,
            rules=tuple(rules),
            phrases=tuple(Phrase(phrase.units, phrase.counts) for phrase in self.phrases),
            trees=tuple(Tree(tree.features, tree.over, tree.leaves) for tree in self.trees),
            spellings=tuple(self.spellings),
            language=self.language,
        )


class _WordGroup(_Schema):
    log_odds: _Number
    words: str


class _Domain(_Schema):
    threshold: _Number
    unlisted: _Number
    groups: list[_WordGroup]

    def parsed(self) -> DomainProfile:
        log_odds = {word: group.log_odds for group in self.groups for word in group.words.split()}
        return DomainProfile(log_odds, self.unlisted, self.threshold)


_CTC_FIELDS: dict[str, Any] = {field.name: (float, field.default) for field in dataclasses.fields(CtcWeights)}
_Ctc = create_schema("_Ctc", __base__=_Schema, **_CTC_FIELDS)


class _FlatFile(_Schema):
    """A field that is absent or null keeps the default of `Weights`."""

    lm_weight: float = 0.0
    word_bonus: float = 0.0
    oov_penalty: float = 0.0
    old_lm_weight: float = 0.0
    unigram_weight: float = 0.0
    rank_penalty: float = 0.0
    first_bonus: float = 0.0
    character_bonus: float = 0.0
    tuned_for: str | None = None
    normalize: bool | None = None
    language: str | None = None


class _VersionedFile(_FlatFile):
    format: Literal["nucore-weights"]
    version: Literal[2, 3]
    ctc: _Ctc | None = None  # type: ignore[valid-type]
    corrections: _Corrections | None = None
    domain: _Domain | None = None


def parse(text: str) -> dict[str, Any]:
    """Turn a file's text into arguments for `Weights`, or raise a `ValueError` that names the fault."""
    values = json.loads(_DANGLING_COMMA.sub("", text))
    is_versioned = isinstance(values, dict) and not values.keys().isdisjoint({"format", "version"})
    if is_versioned and isinstance(version := values.get("version"), int) and version > VERSION:
        raise ValueError(f"its version is {version!r:.20}, and this release reads {VERSION}; upgrade nucore")
    try:
        file = (_VersionedFile if is_versioned else _FlatFile).model_validate(values)
    except ValidationError as error:
        raise ValueError(_first_fault(error)) from None
    arguments = file.model_dump(include=set(_FlatFile.model_fields), exclude_unset=True, exclude_none=True)
    if isinstance(file, _VersionedFile):
        arguments["ctc"] = file.ctc and CtcWeights(**dict(file.ctc))
        arguments["corrections"] = file.corrections and file.corrections.parsed()
        arguments["domain"] = file.domain and file.domain.parsed()
    return arguments


def parse_domain(section: object) -> DomainProfile:
    try:
        return _Domain.model_validate(section).parsed()
    except ValidationError as error:
        raise InputError(f"domain is not as a weights file has it: {_first_fault(error)}") from None


def serialize(
    flat: dict[str, Any],
    corrections: Corrections | None,
    ctc: CtcWeights | None,
    domain: DomainProfile | None,
) -> str:
    """Return a file's text. `flat` holds the weights and the settings."""
    sections: dict[str, Any] = {}
    if ctc:
        sections["ctc"] = dataclasses.asdict(ctc)
    if corrections:
        sections["corrections"] = _corrections_section(corrections)
    if domain:
        sections["domain"] = _domain_section(domain)
    version = 3 if ctc or domain or (corrections and (corrections.spellings or corrections.language)) else 2
    header = {"format": FORMAT, "version": version} if sections else {}
    return _layout(header | flat | sections) + "\n"


def _corrections_section(corrections: Corrections) -> dict[str, Any]:
    section = {
        "unit": "character" if corrections.by_character else "word",
        "sources": list(corrections.sources),
        "usual_gap": corrections.usual_gap,
        "language": corrections.language,
        "rules": [
            {"before": before, "after": after, **dict(zip(RULE_COUNTS, counts, strict=True))}
            for before, after, counts in corrections.rules
        ],
        "spellings": list(corrections.spellings) or None,
        "phrases": [[*units, *counts] for units, counts in corrections.phrases],
        "trees": [tree._asdict() for tree in corrections.trees],
    }
    return {name: value for name, value in section.items() if value is not None}


def _domain_section(domain: DomainProfile) -> dict[str, Any]:
    """Put the words with the same odds on one line, the most typical of the domain first."""
    by_odds: dict[float, list[str]] = {}
    for word, odds in domain.log_odds.items():
        by_odds.setdefault(odds, []).append(word)
    groups = [{"log_odds": odds, "words": " ".join(by_odds[odds])} for odds in sorted(by_odds, reverse=True)]
    return {"threshold": domain.threshold, "unlisted": domain.unlisted, "groups": groups}


def _spaced(text: str) -> str:
    return " ".join(text.split())


def _first_fault(error: ValidationError) -> str:
    """Say where the fault is and what it is, as in "corrections.rules, item 3, found: ..."."""
    fault = error.errors(include_url=False)[0]
    steps = (f", item {step + 1}," if isinstance(step, int) else f".{step}" for step in fault["loc"])
    place = "".join(steps).replace(",.", ", ").strip(".,")
    if fault["type"] == "missing":
        return f"the field {place} is missing"
    if fault["type"] == "value_error":
        message = str(fault["ctx"]["error"])
    else:
        message = f"{fault['msg'][0].lower()}{fault['msg'][1:]}; it is {fault['input']!a:.40}"
    return f"{place}: {message}" if place else message


def _layout(value: object, indent: str = "") -> str:
    """Write JSON with a line for each item of a list, so that a rule can be found and deleted."""
    inner = indent + "  "
    if isinstance(value, dict) and value:
        lines = [f"{inner}{json.dumps(key)}: {_layout(item, inner)}" for key, item in value.items()]
        return "{\n" + ",\n".join(lines) + f"\n{indent}}}"
    if isinstance(value, list) and value and isinstance(value[0], list | dict):
        lines = [inner + json.dumps(item, ensure_ascii=False) for item in value]
        return "[\n" + ",\n".join(lines) + f"\n{indent}]"
    return json.dumps(value, ensure_ascii=False)
