"""The errors that gaitcore raises for its input. Each message is fit to show to a user."""


class RecordingError(ValueError):
    """A recording cannot be used."""


class ModelError(ValueError):
    """A model's file cannot be used."""
