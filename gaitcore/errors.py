"""The errors that gaitcore raises for its input. Each message is fit to show to a user."""


class RecordingError(ValueError):
    """A recording cannot be used."""


class ModelError(ValueError):
    """A model cannot be read or trained."""


class DatasetError(ValueError):
    """A data set cannot be read, or cannot support what is asked of it."""
