"""Readers of recognizers' output and of references: one module for each toolkit, and what they share."""
