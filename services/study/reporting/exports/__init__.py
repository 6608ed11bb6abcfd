"""A study's data as files, written as they are sent. Nothing of an export is stored."""
