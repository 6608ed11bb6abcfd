"""Analyse recordings and tables on disk, or send them to a server."""
