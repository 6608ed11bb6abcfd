"""The one error that gaitcore raises for its input."""


class RecordingError(ValueError):
    """A recording cannot be used. The message names the cause and is fit to show to a user."""
