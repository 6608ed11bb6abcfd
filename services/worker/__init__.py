"""Celery: the tasks and their schedule."""
