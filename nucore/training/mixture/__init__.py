"""Making mixtures: of models that exist, or of a corpus's word model with class models and caches."""
