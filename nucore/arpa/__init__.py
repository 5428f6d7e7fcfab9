"""ARPA back-off models, in and out."""

from nucore.arpa.exporting import export_arpa
from nucore.arpa.importing import import_arpa

__all__ = ["export_arpa", "import_arpa"]
