"""The errors that gaitcore raises for its input. Each message is fit to show to a user."""


class RecordingError(ValueError):
    """A recording cannot be used."""


class NothingRecordedError(RecordingError):
    """A collector's file is sound, but holds no motion, as happens when a phone is switched off."""


class ModelError(ValueError):
    """A model cannot be read or trained."""


class DatasetError(ValueError):
    """A data set cannot be read, or cannot support what is asked of it."""
