"""The workers' long jobs: analysing batches, training models and rerunning history."""
