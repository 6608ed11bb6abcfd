"""Train a study's models of BAC on its labelled walks, and validate them.

docs/models.md gives an overview, and each module its formulas. Start reading at `training.py`.
"""
