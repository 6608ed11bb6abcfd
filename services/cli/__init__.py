"""The `swaylog` command."""
