"""Decoding a CTC recognizer's emissions, with the model inside the beam search."""
