"""`nucore info` and `nucore verify`."""

from typing import Any

import nucore
from nucore.cli.common import AsJson, ModelPath, example, print_json, table

INFO_EXAMPLE = example("nucore info model.lmdb --json")
VERIFY_EXAMPLE = example("nucore verify model.lmdb")


def info(model: ModelPath, as_json: AsJson = False) -> None:
    """Describe a model."""
    found = nucore.load(model, verify=False).info
    if as_json:
        print_json({"name": model.stem, **found.as_dict()})
    else:
        print(table({"name": model.stem, **summary(found)}))


def verify(model: ModelPath) -> None:
    """Check every checksum of a model."""
    print(f"{model} is whole; its fingerprint is {nucore.load(model).info.fingerprint}")


def summary(found: "nucore.ModelInfo") -> dict[str, object]:
    rows: dict[str, object] = {
        "model": f"{found.kind}, {found.estimator}, order {found.order}",
        "text": f"unit {found.unit}, case {found.case}",
        "vocabulary": f"{found.vocabulary_size:,}",
        **{f"{length}-grams": f"{count:,}" for length, count in enumerate(found.ngram_counts, 1)},
    }
    if found.prune:
        rows["pruned at"] = ",".join(map(str, found.prune))
    if any(found.persistence):
        rows["persistence"] = " ".join(f"{value:.2f}" for value in found.persistence)
    for number, component in enumerate(found.components, 1):
        rows[f"component {number}"] = f"{component['name']}, weight {component['weight']:.3f}"
    if found.fit:
        rows["fit"] = "before pruning, " * bool(found.packed_bits) + _describe_fit(found.fit)
    if _fell_back(found):
        rows["segmentation"] = (
            "every prediction is one token long, as in Kneser-Ney; for longer ones, "
            "train on more text or with --estimator paper"
        )
    storage = (
        f", packed with {found.packed_bits}-bit masses" if found.packed_bits else ", compact" * found.compact
    )
    rows["size"] = f"{found.size_bytes / 1e6:,.{1 if found.size_bytes >= 1e6 else 3}f} MB{storage}"
    rows["format"] = f"version {found.format_version}, fingerprint {found.fingerprint}"
    return rows


def _fell_back(found: "nucore.ModelInfo") -> bool:
    """Whether the nonuniform kind was asked for, and the learned fit gave way to Kneser-Ney's κ of 0."""
    main: dict[str, Any] = found.components[0] if found.components else found.as_dict()
    return main["kind"] == "nonuniform" and found.order > 1 and bool((main["fit"] or {}).get("kept_start"))


def _describe_fit(fit: dict[str, Any]) -> str:
    if perplexities := fit.get("deleted_perplexities"):
        return f"deleted-block perplexity {perplexities[0]:.2f} to {perplexities[-1]:.2f} during EM"
    text = f"held-out perplexity {fit['perplexity_before']:.2f} before, {fit['perplexity_after']:.2f} after"
    text += f", on {fit['tokens']:,} tokens"
    return text + "; no clear gain, so the Kneser-Ney starting point was kept" * bool(fit.get("kept_start"))
