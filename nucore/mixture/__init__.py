"""Scoring with a weighted sum of several models' conditionals, and with caches of a history's words."""
