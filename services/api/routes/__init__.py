"""A module of routes, with their schemas, for each subject."""
