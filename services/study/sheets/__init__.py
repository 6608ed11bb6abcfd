"""Read rosters, drink reports and readings from tables of text. Start at `rows.py`."""
