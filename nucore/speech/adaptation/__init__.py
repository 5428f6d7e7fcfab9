"""From a recognizer's output and its true transcripts to a model and weights, in one step."""
