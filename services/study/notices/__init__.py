"""Alerts, prompts and warnings about phones, and their delivery by webhook, push and mail."""
