"""Arithmetic on arrays and on spans of time. It knows nothing of gait."""
