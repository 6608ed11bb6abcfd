"""The science of Swaylog: from a phone's motion to an estimate of how steadily its owner walks.

The names exported here are the library's public interface.
"""

from gaitcore.analysis import Analysis, analyze, measure_walks
from gaitcore.errors import RecordingError
from gaitcore.formats import read_recording
from gaitcore.formats.options import ReadOptions
from gaitcore.scoring.baseline import Baseline
from gaitcore.scoring.predictions import Prediction
from gaitcore.signals.recording import Recording

__all__ = [
    "Analysis",
    "Baseline",
    "Prediction",
    "ReadOptions",
    "Recording",
    "RecordingError",
    "analyze",
    "measure_walks",
    "read_recording",
]
