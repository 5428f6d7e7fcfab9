"""The report's sections, and writing the file. Each table has few rows, so the page stays small."""

import heapq
from collections.abc import Callable, Iterable, Iterator, Mapping
from importlib.resources import files

from nucore.outputs import check_destination
from nucore.speech.evaluation.wer import ErrorRates
from nucore.speech.report.examples import example
from nucore.speech.report.findings import CONFIDENCE_BANDS, Compared, Effect, Findings, Outcome
from nucore.speech.report.markup import Html, element, join, phrase, printable, table
from nucore.store.temporary import replace_text
from nucore.text.files import FilePath

_MOST_ROWS = 15
_MOST_TERMS = 30
_MOST_EXAMPLES = 6
_HEAD = """<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="generator" content="nucore">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta name="color-scheme" content="light dark">
<title>Rescoring report</title>
"""


def write_report(
    path: FilePath,
    rows: Iterable[Compared],
    rates: ErrorRates,
    *,
    characters: bool,
    normalizer: Callable[[str], str] | None = None,
) -> None:
    """Write one HTML page that needs no other file and runs no script.

    Args:
        path: The file to write. It is replaced only once the page is whole.
        rows: Every utterance that `rates` counts.
        rates: Gives the rate of the best of each list. The other rates are counted from `rows`.
        characters: Whether errors are counted by characters, and not by words.
        normalizer: Is applied to every text before errors are counted. `rows` hold them as they were sent.

    Raises:
        InputError: `path` can't be a file.
        ResourceError: Its folder can't be written in.
    """
    destination = check_destination(path)
    findings = Findings(rows, characters, normalizer)
    sections = {
        "Error rates": _rates(findings, rates),
        **({"Edits": _edits(findings)} if findings.edits else {}),
        **({"Your terms": _terms(findings)} if findings.term_edits else {}),
        "Reranking": _reranking(findings),
        "Remaining errors": _remaining(findings),
        "Examples": _examples(findings),
    }
    anchors = {title: title.lower().replace(" ", "-") for title in sections}
    links = element("nav", *(element("a", title, href=f"#{anchor}") for title, anchor in anchors.items()))
    header = element("header", element("h1", "Rescoring report"), _headline(findings), links)
    main = (
        element("section", element("h2", title), *sections[title], id=anchors[title]) for title in sections
    )
    style = files(__package__).joinpath("report.css").read_text(encoding="utf-8")
    body = element("body", header, element("main", *main))
    page = f"{_HEAD}<style>\n{style}</style>\n</head>\n{body}\n</html>\n"
    replace_text(destination, page)


def _unit(findings: Findings) -> str:
    return "character" if findings.characters else "word"


def _rate(findings: Findings, errors: int) -> float:
    return 100 * errors / max(findings.reference_tokens, 1)


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def _signed(number: float, form: str = ",") -> str:
    return f"{number:+{form}}".replace("-", "−") if number else "0"


def _headline(findings: Findings) -> Html:
    before, after = (_rate(findings, stage.kinds.total()) for stage in (findings.first_pass, findings.best))
    return element(
        "p.headline",
        f"The {_unit(findings)} error rate is ",
        element("strong", f"{after:.2f}%"),
        f", from {before:.2f}% in the first pass, on {_counted(len(findings.outcomes), 'utterance')} "
        f"of {_counted(findings.reference_tokens, _unit(findings))}.",
    )


def _rates(findings: Findings, rates: ErrorRates) -> Iterator[Html]:
    stages = {"First pass": findings.first_pass, "Reranked": findings.winner}
    if findings.edits:
        stages["Corrected"] = findings.best
    first = findings.first_pass.kinds.total()
    fewest = round(rates.oracle_wer * rates.reference_words / 100)
    most = max(1, fewest, *(stage.kinds.total() for stage in stages.values()))

    def totals(errors: int) -> list[str]:
        bar = element("span.bar", f"{_rate(findings, errors):.2f}%", style=f"--share:{errors / most:.3f}")
        change = _signed(100 * (errors - first) / first, ".1f") + "%" if first and errors != first else ""
        return [bar, change, f"{errors:,}"]

    rows = [
        [name, *totals(stage.kinds.total())]
        + [f"{stage.kinds[kind]:,}" for kind in ("replace", "delete", "insert")]
        + [f"{stage.right_utterances:,}"]
        for name, stage in stages.items()
    ]
    rows.append(["Best of each list", *totals(fewest), "", "", "", ""])
    headings = ["Stage", "Rate", "Change", "Errors", "Substituted", "Deleted", "Inserted", "Right utterances"]
    yield table(f"Errors by {_unit(findings)}", headings, rows, texts=2)
    yield element("p.note", "No reranking can have fewer errors than the best of each list, but edits can.")

    steps = {"Reranking": [(each.first_pass, each.winner) for each in findings.outcomes]}
    if findings.edits:
        steps["Edits"] = [(each.winner, each.best) for each in findings.outcomes]
    rows = [
        [
            name,
            f"{sum(after < before for before, after in pairs):,}",
            f"{sum(after == before for before, after in pairs):,}",
            f"{sum(after > before for before, after in pairs):,}",
            f"{sum(after > before == 0 for before, after in pairs):,}",
        ]
        for name, pairs in steps.items()
    ]
    yield table(
        "Utterances after each step", ["Step", "Better", "As good", "Worse", "Right, made wrong"], rows
    )


def _edits(findings: Findings) -> Iterator[Html]:
    def groups(heading: str, effects: Mapping[str, Effect]) -> Html:
        rows = (
            [name, f"{each.count:,}", f"{each.helped:,}", f"{each.harmed:,}", _signed(-each.errors_removed)]
            for name, each in effects.items()
        )
        return table(f"By {heading.lower()}", [heading, "Edits", "Helped", "Harmed", "Errors"], rows)

    sources = {printable(name): effect for name, effect in sorted(findings.sources.items())}
    bands = {
        f"{band / CONFIDENCE_BANDS:.1f} to {(band + 1) / CONFIDENCE_BANDS:.1f}": effect
        for band, effect in sorted(findings.confidences.items(), reverse=True)
    }
    yield element(
        "p.note",
        "Each edit is judged alone, by the errors in the reranked winner with it and without it, so the sums "
        "can differ a little from the rates. To leave out the less confident ones, raise --min-confidence.",
    )
    yield _most_helpful_and_harmful("Edits", findings.edits)
    yield element("div.beside", groups("Source", sources), groups("Confidence", bands))


def _terms(findings: Findings) -> Iterator[Html]:
    # Those that harm come first, since they are the lines that the user will want to change.
    shown = heapq.nlargest(
        _MOST_TERMS, findings.term_edits.items(), key=lambda item: (item[1].errors_removed < 0, item[1].count)
    )
    rows = (
        [phrase(before), phrase(after), f"{effect.count:,}", _signed(-effect.errors_removed)]
        for (before, after), effect in shown
    )
    yield element(
        "p.note",
        "What your terms, rules and history changed, as it is written: first the edits that harmed, then the "
        "commonest. When texts are normalised, a change of letter case does not change the errors.",
    )
    yield table("Edits from terms", ["From", "To", "Times", "Errors"], rows, texts=2)
    if more := len(findings.term_edits) - len(shown):
        yield element("p.note", f"And {_counted(more, 'other edit')}.")


def _reranking(findings: Findings) -> Iterator[Html]:
    yield element(
        "p.note", "Where the reranked winner differs from the first pass. Each change is judged alone."
    )
    yield _most_helpful_and_harmful("Changes", findings.reranked)


def _most_helpful_and_harmful(noun: str, effects: Mapping[tuple[str, str], Effect]) -> Html:
    def most(verb: str, sign: int) -> Html:
        found = [item for item in effects.items() if sign * item[1].errors_removed > 0]
        rows = (
            [
                phrase(before),
                phrase(after),
                element("small", phrase(effect.helped_in if sign > 0 else effect.harmed_in)),
                f"{effect.count:,}",
                _signed(-effect.errors_removed),
            ]
            for (before, after), effect in heapq.nlargest(
                _MOST_ROWS, found, key=lambda item: sign * item[1].errors_removed
            )
        )
        headings = ["From", "To", "As in", "Times", "Errors"]
        return element("div.changes", table(f"{noun} that {verb} most", headings, rows, texts=3))

    return element("div.beside", most("helped", 1), most("harmed", -1))


def _remaining(findings: Findings) -> Iterator[Html]:
    def commonest(caption: str, has_said: bool, has_written: bool) -> Html:
        found = [
            (pair, count)
            for pair, count in findings.remaining.items()
            if (bool(pair[0]), bool(pair[1])) == (has_said, has_written)
        ]
        rows = (
            [*map(phrase, filter(None, pair)), f"{count:,}"]
            for pair, count in heapq.nlargest(_MOST_ROWS, found, key=lambda item: item[1])
        )
        headings = ["Reference"] * has_said + ["Transcript"] * has_written
        return table(caption, [*headings, "Times"], rows, texts=len(headings))

    yield element("p.note", "The commonest errors in the final transcripts.")
    yield element(
        "div.beside",
        commonest("Substitutions", True, True),
        commonest("Deletions", True, False),
        commonest("Insertions", False, True),
    )


def _examples(findings: Findings) -> Iterator[Html]:
    measures: dict[str, Callable[[Outcome], int]] = {
        "Most improved": lambda each: each.first_pass - each.best,
        "Most harmed": lambda each: each.best - min(each.first_pass, each.winner),
        "Most errors left": lambda each: each.best,
    }
    yield element(
        "p.note", join(["Errors are ", element("mark", "marked"), ", and a dash is a missing token."])
    )
    for title, measure in measures.items():
        chosen = heapq.nlargest(
            _MOST_EXAMPLES, filter(lambda each: measure(each) > 0, findings.outcomes), measure
        )
        drawn = [example(each, findings.characters, bool(findings.edits)) for each in chosen]
        yield join([element("h3", title), *(drawn or [element("p.note", "None.")])])
