"""The model file: write, open, verify."""
