"""The staff's pages and the participant's phone page."""
