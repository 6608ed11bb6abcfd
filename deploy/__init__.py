"""Checks of how Swaylog installs, and the files that deploy it."""
