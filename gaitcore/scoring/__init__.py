"""Compare measured walks with a sober baseline, and score them with a model."""
