"""A module for each third-party app that uploads by itself."""
