"""Rosters, drink reports and readings from spreadsheets."""
