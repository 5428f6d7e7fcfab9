"""The features by which the trees judge a candidate edit. Each module fills its own fields of one record."""

import numpy as np

from nucore.speech.weights.corrections import FEATURE_NAMES

FEATURE_RECORD = np.dtype([(name, np.float32) for name in FEATURE_NAMES])
