"""Serve the phone page: its static files, and the study's help text as the page shows it."""

from pathlib import Path

from fastapi import APIRouter, Depends, FastAPI
from fastapi.staticfiles import StaticFiles

from services.api.dependencies import Transaction, authenticate
from services.api.pages.headers import PageHeaders
from services.api.roles import Phone
from services.study.notices.help_numbers import HelpPart, split_help
from services.study.tables import Study

router = APIRouter(include_in_schema=False, dependencies=[Depends(authenticate)])


@router.get("/phone/help")
def get_help(device: Phone, work: Transaction) -> list[HelpPart]:
    """Get the study's help text, split into words and phone numbers."""
    study = work.session.get_one(Study, device.study_id)
    return list(split_help(study.help_text or "", study.timezone))


def mount_files(app: FastAPI) -> None:
    """Serve the phone page at /phone, and the shared styles and scripts at /static."""
    app.include_router(router)
    for path, folder in (("/phone", "phone_app"), ("/static", "static")):
        files = StaticFiles(directory=Path(__file__).with_name(folder), html=True)
        app.mount(path, PageHeaders(files, cache="no-cache"))
