"""Evaluate the published methods on a data set, above all on people left out of training."""
