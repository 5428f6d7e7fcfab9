"""ARPA back-off models, in and out."""

from nucore.arpa.exporting import ArpaExport, export_arpa
from nucore.arpa.importing import import_arpa

__all__ = ["ArpaExport", "export_arpa", "import_arpa"]
