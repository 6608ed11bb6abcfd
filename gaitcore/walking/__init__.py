"""Tell walking from everything else, count its steps, and set aside what cannot be compared.

Start reading at `walks.py`, and then `set_aside.py`.
"""

from gaitcore.walking.walks import Walk, find_walks

__all__ = ["Walk", "find_walks"]
