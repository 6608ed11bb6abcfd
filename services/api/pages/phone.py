"""Serve the phone page, which is static files and calls the API with its device's token."""

from pathlib import Path

from fastapi import FastAPI
from fastapi.staticfiles import StaticFiles

from services.api.pages.headers import PageHeaders


def mount_files(app: FastAPI) -> None:
    """Serve the phone page at /phone, and the shared styles and scripts at /static."""
    for path, folder in (("/phone", "phone_app"), ("/static", "static")):
        files = StaticFiles(directory=Path(__file__).with_name(folder), html=True)
        app.mount(path, PageHeaders(files, cache="no-cache"))
