"""The features by which the trees judge a candidate edit."""
