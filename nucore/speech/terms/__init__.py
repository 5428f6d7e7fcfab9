"""Users' vocabularies: their terms are spelt as they write them, and replace near misses in a transcript."""

from nucore.speech.terms.term_list import Rule, Terms, as_terms

__all__ = ["Rule", "Terms", "as_terms"]
