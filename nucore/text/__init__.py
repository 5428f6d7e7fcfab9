"""From files to sentences to token ids."""
