"""Write a signal as each app's documentation says that it does.

A signal's rows are the time, three axes of acceleration and three of rotation.
"""

import hashlib
import io
import json
import sqlite3
import zipfile
from contextlib import closing
from datetime import UTC, datetime, timedelta
from uuid import uuid4
from zoneinfo import ZoneInfo

import numpy as np
import openpyxl
from cryptography.hazmat.decrepit.ciphers.algorithms import TripleDES
from cryptography.hazmat.primitives.ciphers import Cipher, modes

from tests.signals import EVENING_S

G = 9.80665
BOOT_S = 86_400 * 3 + 0.25
PROBES = {
    f"edu.mit.media.funf.probe.builtin.{name}SensorProbe": at
    for name, at in (("Accelerometer", 1), ("Gyroscope", 4))
}


def text(header, rows, delimiter=","):
    """Write a header and rows as delimited text."""
    return "\n".join([header, *(delimiter.join(map(str, row)) for row in rows)]).encode()


def clock(time_s, form, hours=0):
    """Format a time after `EVENING` to the millisecond, in a zone `hours` ahead of UTC."""
    return (
        datetime.fromtimestamp(EVENING_S + time_s + 1e-4, UTC) + timedelta(hours=hours)
    ).strftime(form)[:-3]


def zipped(files):
    """Zip files that are given as contents by name."""
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in files.items():
            archive.writestr(name, data)
    return content.getvalue()


def workbook(sheets):
    """Write an .xlsx file from rows by sheet title."""
    book, content = openpyxl.Workbook(), io.BytesIO()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(list(row))
    book.save(content)
    return content.getvalue()


def funf_rows(rows, version, start_s=EVENING_S):
    """Write a signal as the rows of the table `data` in this version of Funf."""
    if version == "0.3":
        made = [("edu.mit.media.funf.Pipeline", int(start_s * 1000), "{}")]
        for second in np.unique(rows[:, 0] // 1):
            block, closed = rows[rows[:, 0] // 1 == second], int(start_s + second + 1.4)
            for probe, at in PROBES.items():
                value = {"PROBE": probe, "TIMESTAMP": closed, "SENSOR": {"NAME": "x"}}
                value["EVENT_TIMESTAMP"] = [round((BOOT_S + t) * 1e9) for t in block[:, 0]]
                value |= dict(zip("XYZ", block[:, at : at + 3].T.tolist(), strict=True))
                made.append((probe, closed, json.dumps(value)))
        return made
    return [
        (
            f'"{probe}"' if version == "0.5" else probe,
            start_s + row[0],
            json.dumps(
                {
                    "accuracy": 3,
                    "timestamp": round(start_s + row[0], 6),
                    **dict(zip("xyz", row[at : at + 3], strict=True)),
                }
            ),
        )
        for row in rows.tolist()
        for probe, at in PROBES.items()
    ]


def funf_archive(data, created_s=EVENING_S, page_size=1024, sql=""):
    """Write rows of `data` as Funf's SQLite file, after running any `sql` on it."""
    with closing(sqlite3.connect(":memory:")) as database:
        database.executescript(
            f"PRAGMA page_size = {page_size};"
            "CREATE TABLE data (_id INTEGER PRIMARY KEY AUTOINCREMENT, name TEXT, timestamp FLOAT, value TEXT);"
            "CREATE TABLE file_info (_id INTEGER PRIMARY KEY AUTOINCREMENT, dbname TEXT, device TEXT,"
            " uuid TEXT, created FLOAT);"
        )
        database.execute(
            "INSERT INTO file_info VALUES (1, 'gait', 'phone', ?, ?)", (str(uuid4()), created_s)
        )
        database.executemany("INSERT INTO data VALUES (NULL, ?, ?, ?)", data)
        database.executescript(sql)
        return database.serialize()


def funf_key(password):
    """Derive Funf's DES key from a password."""
    digest = hashlib.md5(password.encode() + bytes.fromhex("a6ab0993f4ccee10")).digest()
    for _ in range(134):
        digest = hashlib.md5(digest).digest()
    return digest[:8]


def encrypted(content, key):
    """Encrypt a file as Funf does, with DES in ECB mode."""
    padding = 8 - len(content) % 8
    return (
        Cipher(TripleDES(key * 3), modes.ECB())
        .encryptor()
        .update(content + bytes([padding]) * padding)
    )


def skyn_export(start, tac_ug_l, device="a", temperature_c=33.25):
    """A BACtrack Skyn's CSV, with a sample every 20 s from `start` and the newest first."""
    header = (
        "email,firmware version,app version,device id,device timestamp,device time zone,"
        "tac (ug/L),temperature (C),motion (g)\n"
    )
    lines, zone = [], ZoneInfo("America/Chicago")
    for number, value in enumerate(tac_ug_l):
        local = (start + timedelta(seconds=20 * number)).astimezone(zone)
        lines.append(
            f"someone@example.org,4.13.1,1.0.29+2,00-000-0-0000{device},{local:%Y-%m-%d %H:%M:%S},"
            f"{local:%Z} US/Central,{value:.13f},{temperature_c:.13f},0.007\n"
        )
    return header + "".join(reversed(lines))


def pushes(rows, size):
    """Write a signal as Sensor Logger's messages on iOS: gravity apart, and the signs reversed."""
    pull = rows[:, 1:4].mean(axis=0)
    for number, first in enumerate(range(0, len(rows), size)):
        payload = [{"name": "location", "time": 1, "values": {"latitude": 51.5}}]
        for row in rows[first : first + size]:
            sensors = {"accelerometer": pull - row[1:4], "gravity": -pull, "gyroscope": row[4:]}
            time_ns = int(EVENING_S) * 10**9 + round(row[0] * 1e9)
            payload += [
                {"name": name, "time": time_ns, "values": dict(zip("xyz", values, strict=True))}
                for name, values in sensors.items()
            ]
        yield {"messageId": number, "sessionId": "s", "deviceId": "d", "payload": payload}


def aware_rows(rows, at, scale=1):
    return [
        {
            "timestamp": round((EVENING_S + row[0]) * 1000),
            "device_id": "d",
            "label": "a+b",
            "accuracy": 3,
        }
        | {f"double_values_{axis}": row[at + axis] / scale for axis in range(3)}
        for row in rows.tolist()
    ]
