"""Read-only views of a study: the drinking log, data quality and exports."""
