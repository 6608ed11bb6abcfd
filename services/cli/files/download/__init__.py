"""`swaylog analyze --out`: turn a study's download, a folder for each person, into tables.

Start reading at `run.py`. Each step leaves its results on disk for the next, an hour of one person
at a time, so that memory does not depend on how much there is.
"""
