"""Training from files of n-gram counts, as SRILM and Google write them."""
