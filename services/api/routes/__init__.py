"""A module of routes for each subject. Only `app.py` imports them."""
