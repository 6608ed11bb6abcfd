"""Studies, their participants, and each participant's consents and screenings."""
