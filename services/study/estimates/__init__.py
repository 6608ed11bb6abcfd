"""What is estimated from gait: baselines, models and predictions."""
