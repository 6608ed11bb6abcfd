"""Compare measured walks with a sober baseline, and score them with a model.

Start reading at `predictions.py`. `baseline.py` turns features into z-scores, `departures.py`
averages those, and `starter.py` is the model that needs no labels.
"""
