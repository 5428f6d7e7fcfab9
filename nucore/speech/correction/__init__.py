"""Editing a list's winner: propose edits, describe each by numbers, judge them with trees, apply the best."""
