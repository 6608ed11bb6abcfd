"""Import rosters, drink reports and readings from spreadsheets."""
