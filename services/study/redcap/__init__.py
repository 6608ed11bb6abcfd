"""Pull a roster, diaries and readings from a REDCap project. Start at `pulls.py`."""
