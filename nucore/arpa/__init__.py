"""ARPA back-off models, in and out."""

from nucore.arpa.importing import import_arpa

__all__ = ["import_arpa"]
