"""The ways to turn counts into δ and λ."""
