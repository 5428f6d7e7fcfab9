"""The steps from text to hash tables, in the order corpus, rows, survey, fill, shards."""
