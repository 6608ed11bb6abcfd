"""Run the service, whole or part by part, and look after it. Start reading at `serve.py`."""
