"""A stand-in for REDCap's API on loopback, and a small made-up project about drinking."""

import csv
import io
import json
import threading
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl

TOKEN = "0123456789ABCDEF0123456789ABCDEF"


def field(name, form, label, kind="text", choices="", validation="", **more):
    return {
        "field_name": name,
        "form_name": form,
        "field_type": kind,
        "field_label": label,
        "select_choices_or_calculations": choices,
        "text_validation_type_or_show_slider_number": validation,
        **more,
    }


METADATA = [
    field("sid", "intake", "Number"),
    field("name", "intake", "Full name", identifier="y"),
    field("email", "intake", "E-mail", validation="email"),
    field("dem1", "intake", "Sex", "radio", "1, Female | 2, Male"),
    field("wt", "intake", "Weight", validation="number_1dp_comma_decimal", field_note="lbs"),
    field("group", "intake", "Group", "dropdown", "0, Control|1, Feedback"),
    field("q1", "diary", "Did you drink <b>yesterday</b>?", "yesno"),
    field(
        "q2",
        "diary",
        "How many drinks did you have yesterday?",
        "radio",
        "1, 1 drink | 2, 2 | 3, 5-6 drinks | 9, Prefer not to answer",
    ),
    field("q3", "diary", "Where?", "checkbox", "1, Home | -2, Bar, or club"),
    field("tested", "breath", "Test time", validation="datetime_mdy"),
    field("brac", "breath", "BrAC", validation="number"),
]


def intake(record, **values):
    known = {"name": "Private Name", "email": "private@example.org", "dem1": "1", "wt": "140,0"}
    return {"sid": record, **known, "group": "0", "intake_complete": "2", **values}


def diary(record, day, code="2", **values):
    """A morning's survey about a day in March 2025."""
    return {
        "sid": record,
        "redcap_repeat_instrument": "diary",
        "redcap_repeat_instance": str(day),
        "diary_timestamp": f"2025-03-{day + 1:02} 09:00:00",
        "q1": "1" if code else "0",
        "q2": code,
        "q3___1": "0",
        "q3____2": "0",
        "diary_complete": "2",
        **values,
    }


def breath(record, brac):
    repeat = {"redcap_repeat_instrument": "breath", "redcap_repeat_instance": "1"}
    return {"sid": record, **repeat, "tested": "2025-03-14 22:00", "brac": brac}


class Redcap(ThreadingHTTPServer):
    """Serves `metadata` and `rows`, and keeps its `requests`. `reply` may answer in its place."""

    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.url = f"http://127.0.0.1:{self.server_port}/redcap/api/"
        self.project = {
            "project_id": 12,
            "project_title": "Diaries",
            "missing_data_codes": "-1, No",
        }
        self.metadata = [dict(each) for each in METADATA]
        self.rows, self.requests, self.hidden = [], [], set()
        self.columns = list({**intake(""), **diary("", 1), **breath("", ""), "breath_complete": ""})
        self.reply = lambda form: None

    def __enter__(self):
        threading.Thread(target=self.serve_forever, args=[0.01]).start()
        return self

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()

    def answer(self, form):
        if form["token"] != TOKEN:
            return 403, '{"error":"You do not have permissions to use the API"}'
        if form["content"] != "record":
            return 200, json.dumps(self.project if form["content"] == "project" else self.metadata)
        fields, records = (
            {x for k, x in form.items() if k.startswith(n)} for n in ("fields[", "records[")
        )
        forms = {each["form_name"] for each in self.metadata if each["field_name"] in fields}
        if form["exportSurveyFields"] == "true":
            fields |= {f"{name}_timestamp" for name in forms}
        fields -= self.hidden
        columns = [c for c in self.columns if c.split("___")[0] in fields or "redcap_" in c]
        writer = csv.DictWriter(text := io.StringIO(), columns, extrasaction="ignore")
        writer.writeheader()
        writer.writerows(row for row in self.rows if not records or row[self.columns[0]] in records)
        return 200, text.getvalue()


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        form = dict(parse_qsl(self.rfile.read(int(self.headers["Content-Length"])).decode()))
        self.server.requests.append(form)
        status, text = self.server.reply(form) or self.server.answer(form)
        with suppress(ConnectionError):  # the client may have given up
            self.send_response(status)
            self.send_header("Location", "/elsewhere")
            self.end_headers()
            self.wfile.write(text.encode())

    def log_message(self, *_):
        pass
