"""A client that sends what the Beiwe apps send, each with its own faults."""

import base64
import hashlib
import json
import os
from urllib.parse import urlencode
from uuid import uuid4

from cryptography.hazmat.primitives import padding, serialization
from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes

G = 9.80665
PASSWORD = "walk+tall&50%x"


def base64url(content):
    return base64.urlsafe_b64encode(content)


def hashed(password):
    return base64url(hashlib.sha256(password.encode()).digest()).decode()


def key_line(aes_key, public_key):
    numbers = serialization.load_der_public_key(base64.b64decode(public_key)).public_numbers()
    return base64url(pow(int.from_bytes(base64url(aes_key)), numbers.e, numbers.n).to_bytes(256))


def encrypted(lines, public_key, aes_key=None):
    """Encrypt lines of text one at a time, as the apps do."""
    aes_key = aes_key or os.urandom(16)
    file = [key_line(aes_key, public_key)]
    for line in lines:
        iv, padder = os.urandom(16), padding.PKCS7(128).padder()
        padded = padder.update(line.encode()) + padder.finalize()
        ciphertext = Cipher(algorithms.AES(aes_key), modes.CBC(iv)).encryptor().update(padded)
        file.append(base64url(iv) + b":" + base64url(ciphertext))
    return b"\n".join(file) + b"\n"


def table(rows, sensor, platform):
    """Write one sensor of rows of time, acceleration and rotation, as a platform's app does."""
    values = rows[:, 1:4] if sensor == "accel" else rows[:, 4:7]
    if platform == "android":
        cells = (f"3,{x:.16f},{y:.16f},{z:.16f}" for x, y, z in values.astype("f4").tolist())
    elif sensor == "accel":
        cells = (f"unknown,{x},{y},{z}" for x, y, z in (values / -G).astype("f4").tolist())
    else:
        cells = (f"{x},{y},{z}" for x, y, z in values.astype("f4").tolist())
    header = (
        "timestamp,x,y,z" if (platform, sensor) == ("ios", "gyro") else "timestamp,accuracy,x,y,z"
    )
    times_ms = (rows[:, 0] * 1000).round().astype(int).tolist()
    return [header, *(f"{ms},{rest}" for ms, rest in zip(times_ms, cells, strict=True))]


class App:
    """The app on one phone, given the `beiwe` of a new device."""

    def __init__(self, http, invitation, platform="android"):
        self.http, self.platform = http, platform
        self.server, self.patient_id = invitation["server"], invitation["patient_id"]
        self.password, self.phone_id = invitation["password"], uuid4().hex
        self.status, self.zone, self.public_key = {}, "UTC", None

    def request(self, name, password=None, file=None, **own):
        """Return the path, body and content type of a request."""
        fields = {
            "patient_id": self.patient_id,
            "password": hashed(password or self.password),
            "device_id": self.phone_id,
            "device_status_report": json.dumps(self.status),
            "timezone": self.zone,
            **own,
        }
        url, kind = f"{self.server}/{name}", "application/x-www-form-urlencoded"
        if self.platform == "android":
            text = "".join(f"{key}={value}&" for key, value in fields.items()).encode()
            return url, text if file is None else text + b"file=" + file, kind
        url += "/" if name == "mobile-heartbeat" else "/ios/"
        if file is None:
            return url, urlencode(sorted(fields.items())).encode(), kind
        part = b'--edge\r\nContent-Disposition: form-data; name="%s"%s\r\n\r\n%s\r\n'
        parts = [part % (key.encode(), b"", value.encode()) for key, value in fields.items()]
        parts.append(part % (b"file", b'; filename="f.csv"\r\nContent-Type: text/csv', file))
        return url, b"".join(parts) + b"--edge--\r\n", "multipart/form-data; boundary=edge"

    def post(self, name, password=None, file=None, **own):
        url, body, kind = self.request(name, password, file, **own)
        return self.http.post(url, content=body, headers={"Content-Type": kind})

    def register(self, new_password=PASSWORD, password=None):
        reply = self.post("register_user", password, new_password=new_password, phone_number="x")
        if reply.status_code == 200:
            self.password, self.public_key = new_password, reply.json()["client_public_key"]
        return reply

    def set_password(self, new_password, password=None):
        reply = self.post("set_password", password, new_password=new_password)
        if reply.status_code == 200:
            self.password = new_password
        return reply

    def upload(self, stream, content, created_s=1_750_000_000):
        """Upload a file, and return the reply's status."""
        name = f"{self.patient_id}_{stream}_{round(created_s * 1000)}.csv"
        return self.post("upload", file=content, file_name=name).status_code

    def file(self, rows, sensor):
        return encrypted(table(rows, sensor, self.platform), self.public_key)

    def send(self, rows, *sensors):
        """Upload a file for each of these sensors, by default for both."""
        for sensor in sensors or ("accel", "gyro"):
            assert self.upload(sensor, self.file(rows, sensor), rows[0, 0]) == 200

    def answer(self, at_s, **answers):
        """Submit the daily survey."""
        (survey,) = self.post("download_surveys").json()
        lines = ["question id,question type,question text,question answer options,answer"]
        for question in survey["content"]:
            answer = answers.get(question["question_id"], "NOT_PRESENTED")
            lines.append(f"{question['question_id']},any,How many…?,,{answer}")
        stream = f"surveyAnswers_{survey['_id']}"
        assert self.upload(stream, encrypted(lines, self.public_key), at_s) == 200

    @property
    def settings(self):
        return self.post("get_latest_device_settings").json()
