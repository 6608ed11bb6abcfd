import json
import logging
import sys

from services.study.infra.json_logging import JsonLines


def test_an_exception_is_logged_with_its_stack_and_without_its_message():
    try:
        float("a BAC of " + "0.0731")
    except ValueError:
        record = logging.makeLogRecord(
            {"msg": "Failed", "levelname": "ERROR", "exc_info": sys.exc_info()}
        )
    text = JsonLines("worker").format(record)
    assert "0.0731" not in text
    assert json.loads(text)["error"] == "ValueError"
    assert "test_json_logging.py" in json.loads(text)["stack"][0]
