"""Readers of recognizers' files: one module for each toolkit."""
