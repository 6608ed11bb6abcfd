"""Name the formats that cannot be read, and say how to get a file that can."""

from gaitcore.errors import RecordingError

_ADVICE = {
    b"MATLAB ": "MATLAB's .mat files cannot be read. Export CSV: load the file in MATLAB, and run"
    " writetimetable(Acceleration, 'walk.csv') after Acceleration.Timestamp.Format ="
    " 'yyyy-MM-dd HH:mm:ss.SSS'.",
    b"Device Identity": "GENEActiv's .bin files cannot be read. Export CSV with the Data Converter"
    " of the GENEActiv PC software.",
    b"MD\xfc\x03": "Axivity's .cwa files cannot be read. Export raw CSV with OmGui.",
    b"PAR1": "Parquet files cannot be read. Export the table as CSV.",
    b"\x89HDF": "HDF5 files, such as APDM's, cannot be read. Export the accelerometer as CSV.",
    b"Obj\x01": "Avro files, such as EmbracePlus's, cannot be read. Export the samples as CSV.",
    b"\x93NUMPY": "NumPy's .npy files cannot be read. Export the table as CSV.",
    b"0       ": "EDF files cannot be read. Export the accelerometer as CSV, as EDFbrowser can.",
    **dict.fromkeys(
        (b"\x28\xb5\x2f\xfd", b"\xfd7zXZ", b"BZh91AY", b"7z\xbc\xaf", b"Rar!\x1a"),
        "Only gzip and zip are unpacked. Unpack this file first.",
    ),
}


def refuse_known_format(content: bytes) -> None:
    """Raise `RecordingError` with advice if a file begins like a format that cannot be read."""
    for opening, advice in _ADVICE.items():
        if content.startswith(opening):
            raise RecordingError(advice)
    if content.startswith(b"SQLite format") and b"double_values_0" in content[:65_536]:
        raise RecordingError("AWARE's databases cannot be read. Export the accelerometer as CSV.")


def refuse_known_zip(names: list[str]) -> None:
    """Do the same for a format that is a zip, by the names in it."""
    if "info.txt" in names and {"log.bin", "activity.bin"} & {*names}:
        raise RecordingError(
            "ActiGraph's .gt3x files cannot be read. Export raw CSV with ActiLife."
        )
    if names and all(name.lower().endswith((".gt3x", ".cwa", ".bin", ".zip")) for name in names):
        raise RecordingError(
            "The zip holds only other zips or devices' own files. Unpack it first."
        )


def unknown_binary(content: bytes) -> RecordingError:
    """Return the error for a binary file of no known format.

    Only one of whole cipher blocks without a zero-filled stretch can be a Funf archive.
    """
    if len(content) % 8 == 0 and bytes(4) not in content[:4096]:
        return RecordingError(
            "This is not a recording, or it is a Funf archive under another password than the"
            " device's or the default."
        )
    return RecordingError(
        "This is not a recording in a known format, but some binary file. If it is a device's own,"
        " export its accelerometer as CSV."
    )
