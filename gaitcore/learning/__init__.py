"""Train a study's models of BAC on its labelled walks, and validate them.

docs/models.md gives the formulas. Start reading at `training.py`.
"""
