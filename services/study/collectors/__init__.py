"""A module or package for each third-party app that uploads by itself."""
