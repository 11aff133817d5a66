"""The page's addresses. A screen is sent with its form, and its answer follows whenever that form changes."""

import threading
from importlib.resources import files
from pathlib import Path
from typing import Any
from urllib.parse import quote

from flask import Blueprint, Flask, Response, abort, redirect, render_template, request, send_from_directory
from jinja2 import ChoiceLoader, PackageLoader
from werkzeug.exceptions import HTTPException, RequestEntityTooLarge

from bayesage.app.forms import FieldError
from bayesage.app.guard import guard
from bayesage.app.screen import Screen
from bayesage.app.screens import SCREENS
from bayesage.app.uploads import MOST_FILES, MOST_MB, stored
from bayesage.app.workspace import Workspace
from bayesage.errors import InputError

_FAULT = "bayesage failed on this input, which is a fault of ours. The terminal that runs the page has the details."


def _screen(name: str) -> Screen:
    return SCREENS.get(name) or abort(404, "There is no such screen.")


def _screens(work: Workspace) -> Blueprint:
    pages = Blueprint("pages", __name__)
    # A model keeps its random draws between calls, so only one answer is worked out at a time.
    busy = threading.Lock()

    @pages.get("/")
    def home() -> Any:
        return redirect("start")

    @pages.get("/<name>")
    def page(name: str) -> str:
        screen = _screen(name)
        lacks = screen.lacks(work)
        sections = [] if lacks else screen.form(work)
        context = {"screens": SCREENS, "work": work, "most_mb": MOST_MB}
        return render_template("page.html", screen=screen, sections=sections, lacks=lacks, **context)

    def ready(name: str) -> Screen:
        if lacks := _screen(name).lacks(work):
            raise InputError(lacks)
        return SCREENS[name]

    @pages.post("/<name>/answer")
    def answer(name: str) -> dict[str, str]:
        screen = ready(name)
        work.forms[name] = form = request.form.to_dict(flat=False)
        with busy:
            return {"html": render_template("answer.html", answer=screen.answer(work, screen.values(work, form)))}

    @pages.post("/<name>/do/<action>")
    def act(name: str, action: str) -> dict[str, str | None]:
        screen = ready(name)
        work.forms[name] = request.form.to_dict(flat=False)
        if action == "model":
            return {"go": f"files/{quote(work.chosen.name)}"}
        with busy:
            if action in screen.uploads:
                return {"go": screen.uploads[action](work, stored(request.files.getlist("files")))}
            return {"go": (screen.actions.get(action) or abort(404))(work)}

    return pages


def _services(work: Workspace) -> Blueprint:
    services = Blueprint("services", __name__)

    @services.get("/job/state")
    def job() -> dict[str, Any]:
        return work.job_state()

    @services.post("/job/cancel")
    def cancel() -> dict[str, Any]:
        work.cancel()
        return {}

    @services.get("/files/<name>")
    def download(name: str) -> Response:
        return send_from_directory(Path.cwd(), name, as_attachment=True, max_age=0)

    @services.get("/static/plotly.js")
    def plotly() -> Response:
        return send_from_directory(str(files("plotly") / "package_data"), "plotly.min.js", max_age=3600)

    return services


def _refusal(error: Exception) -> tuple[Any, int]:
    if isinstance(error, InputError):
        return {"error": str(error), "field": error.field if isinstance(error, FieldError) else None}, 422
    if isinstance(error, RequestEntityTooLarge):
        limits = f"{MOST_MB} MB and {MOST_FILES:,} files at a time"
        return {"error": f"The page takes up to {limits}. For more, use the command line."}, 413
    assert isinstance(error, HTTPException)
    return {"error": _FAULT if error.code == 500 else error.description}, error.code or 500


def create_app(work: Workspace, token: str, port: int) -> Flask:
    app = Flask(__name__, static_url_path=f"/{token}/static")
    app.config.update(MAX_CONTENT_LENGTH=MOST_MB * 10**6, MAX_FORM_PARTS=20 * MOST_FILES)
    app.jinja_env.loader = ChoiceLoader([PackageLoader("bayesage.app"), PackageLoader("bayesage.reporting")])
    guard(app, token, port)
    for blueprint in (_screens(work), _services(work)):
        app.register_blueprint(blueprint, url_prefix=f"/{token}")
    for kind in (InputError, HTTPException):
        app.register_error_handler(kind, _refusal)
    return app
