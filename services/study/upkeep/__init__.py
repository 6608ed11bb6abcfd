"""Keeping the service running: installation, backups, monitoring, hourly checks and erasure."""
