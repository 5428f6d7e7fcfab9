"""Making a model fit a size, from its tables alone. docs/sizes.md explains the method.

`graph` reads the n-grams, `flows` finds how often the model uses each, `worth` ranks them, `selection` drops
the least and refits the rest, `coding` rounds the values, and `shrink` runs all that and writes the file.
"""
