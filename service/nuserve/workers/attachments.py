"""The small files that are served with a model: its weights, its terms and a CTC recognizer's labels."""

from pathlib import Path
from typing import NamedTuple

import nucore


class Attachments(NamedTuple):
    """The contents of a model's files. Each field is named after its option."""

    # The types are quoted, so that a service imports only the parts of the library that it uses.
    weights: "nucore.Weights | None" = None
    terms: "nucore.Terms | None" = None
    labels: "nucore.CtcLabels | None" = None

    def with_file(self, kind: str, path: Path, blank: int | str | None) -> "Attachments":
        """Return a copy with the field `kind` read from a file. `blank` applies to labels."""
        if not path.is_file():  # reading a pipe would block
            raise nucore.InputError(f"{path} is missing, or is not a file")
        if kind == "weights":
            return self._replace(weights=nucore.Weights.load(path))
        if kind == "terms":
            return self._replace(terms=nucore.Terms.load(path))
        return self._replace(labels=nucore.CtcLabels.load(path, blank=blank))
