"""Run the page on the loopback address, in a temporary folder that goes when it stops."""

import contextlib
import logging
import os
import secrets
import signal
import socket
import sys
import tempfile
import webbrowser

from werkzeug.serving import make_server

from bayesage.app.routes import create_app
from bayesage.app.workspace import Workspace
from bayesage.errors import InputError

_LOOPBACK = "127.0.0.1"


def _listen(port: int) -> socket.socket:
    try:
        return socket.create_server((_LOOPBACK, port))
    except (OSError, OverflowError) as error:
        raise InputError(f"--port {port} cannot be used ({error}). Choose another, or leave the option out.") from None


def serve(port: int, *, browser: bool) -> None:
    """Returns on Ctrl-C or SIGTERM. The working folder is the workspace, so that messages name files as users do."""
    for name in ("BAYESAGE_LAWS", "BAYESAGE_CACHE"):
        if paths := os.environ.get(name):
            os.environ[name] = os.pathsep.join(os.path.abspath(path) for path in paths.split(os.pathsep) if path)
    # The log of requests would show the token.
    logging.getLogger("werkzeug").setLevel(logging.ERROR)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    token, work = secrets.token_urlsafe(24), Workspace()
    with _listen(port) as listening, tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        port = listening.getsockname()[1]
        server = make_server(_LOOPBACK, port, create_app(work, token, port), threaded=True, fd=listening.fileno())
        address = f"http://{_LOOPBACK}:{port}/{token}/"
        try:
            print(address, flush=True)
            print("Open that address in your browser. Ctrl-C stops the page and deletes its files.", file=sys.stderr)
            if browser:
                webbrowser.open(address)
            server.serve_forever()
        except KeyboardInterrupt:
            pass
        finally:
            work.cancel()
