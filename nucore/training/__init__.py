"""From a corpus to a model file, one stage and one estimator a module."""
