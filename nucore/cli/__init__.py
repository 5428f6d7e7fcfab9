"""The `nucore` command: parse, call the library, print."""
