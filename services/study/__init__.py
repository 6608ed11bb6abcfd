"""A study's records and operations, in a package for each subject. See docs/developing.md."""
