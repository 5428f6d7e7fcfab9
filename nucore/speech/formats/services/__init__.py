"""The JSON of the cloud speech services, with one module for each."""
