"""The service around gaitcore: studies, the API, the workers and the command."""
