"""Who may use the page: a browser on this machine that has the token, and no other site that is open in it."""

import secrets

from flask import Flask, Response, abort, request

_HEADERS = {
    # Plotly styles its charts inline.
    "Content-Security-Policy": "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data:; "
    "frame-ancestors 'none'; base-uri 'none'; form-action 'self'",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}


def guard(app: Flask, token: str, port: int) -> None:
    """The token is the first part of every path. A cookie would also be sent to other servers on this machine."""
    hosts = {f"{name}:{port}" for name in ("127.0.0.1", "localhost")}

    @app.before_request
    def check() -> None:
        host = request.headers.get("Host")
        if host not in hosts or request.headers.get("Origin", f"http://{host}") != f"http://{host}":
            abort(403, "This page answers only to itself, on this machine.")
        if not secrets.compare_digest(request.path.split("/")[1].encode(), token.encode()):
            abort(403, "Open the whole address that `bayesage app` printed. It has a token after the port.")

    @app.after_request
    def secure(response: Response) -> Response:
        response.headers.update(_HEADERS)
        return response
