"""The phone page is plain files. It calls the API with its device's token, like any other app."""

from pathlib import Path

from fastapi import FastAPI
from fastapi.staticfiles import StaticFiles

from services.api.pages.headers import PageHeaders


def mount_files(app: FastAPI) -> None:
    for path, folder in (("/phone", "phone_app"), ("/static", "static")):
        files = StaticFiles(directory=Path(__file__).with_name(folder), html=True)
        app.mount(path, PageHeaders(files, cache="no-cache"))
