"""What is estimated from gait: baselines, models, predictions and the timeline."""
