"""Measurements of speed and memory, and the long run of faults."""
