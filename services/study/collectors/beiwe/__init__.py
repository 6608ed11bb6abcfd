"""Answer the Beiwe apps for Android and iPhone. Start at `accounts.py`."""
