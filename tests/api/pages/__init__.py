"""Tests of the pages. As a package, they share one browser."""
