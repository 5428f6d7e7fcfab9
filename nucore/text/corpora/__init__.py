"""Corpora as people have them: folders and archives, records, and prose in paragraphs."""
