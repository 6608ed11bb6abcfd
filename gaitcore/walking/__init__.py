"""Tell walking from everything else, and count its steps."""

from gaitcore.walking.walks import Walk, find_walks

__all__ = ["Walk", "find_walks"]
