"""The page without a browser: who may use it, what an upload can do, and what the forms make of their input."""

import io
import os
import tomllib
import urllib.request
from pathlib import Path

import h5py
import pytest

import bayesage
from bayesage.app import routes
from bayesage.app.forms import Field, FieldError
from bayesage.app.screens import SCREENS, storage, warranty
from bayesage.app.workspace import Chosen, Workspace

HOME = "http://127.0.0.1:8123"


@pytest.fixture
def work(tmp_path, monkeypatch):
    (tmp_path / "work").mkdir()
    monkeypatch.chdir(tmp_path / "work")
    return Workspace()


@pytest.fixture
def ask(work):
    client = routes.create_app(work, "token", 8123).test_client()

    def call(path, data=None, files=None, base=HOME, **headers):
        uploads = {"files": [(io.BytesIO(body), name) for name, body in files.items()]} if files else data
        method = "GET" if uploads is None else "POST"
        return client.open(path, base_url=base, method=method, data=uploads, headers=headers)

    return call


def test_only_this_page_with_its_token_is_answered(ask):
    assert ask("/token/start").status_code == ask("/token/start/answer", {}, Origin=HOME).status_code == 200
    refused = [ask(path) for path in ("/", "/start", "/other/start", "/static/app.js", "/tökén/start")]
    refused += [ask("/token/start", base="http://example.test:8123"), ask("/token/start/answer", {}, Origin="null")]
    refused += [ask("/token/start/answer", {}, Origin="http://127.0.0.1:9000")]
    assert {reply.status_code for reply in refused} == {403}


def test_every_screen_has_a_word_before_there_is_a_model(ask):
    for name, screen in SCREENS.items():
        assert (screen.lacks(Workspace()) or "Working out the answer") in ask(f"/token/{name}").text


def test_a_file_goes_into_the_workspace_whatever_its_name(ask, tmp_path):
    assert ask("/token/data/do/tables", files={"../../-cells.csv": b"days,soh\n0,1\n9,0.9\n"}).json == {"go": "data"}
    assert [path.relative_to(tmp_path).as_posix() for path in tmp_path.rglob("*.csv")] == ["work/_cells.csv"]
    for name in ("numpy.py", "matplotlibrc"):
        assert "is not a table" in ask("/token/data/do/tables", files={name: b"x"}).json["error"]
    (tmp_path / "private.csv").write_text("secret")
    assert ask("/token/files/..%2Fprivate.csv").status_code == 404


def test_an_upload_over_the_limit_is_refused(work, monkeypatch):
    monkeypatch.setattr(routes, "MOST_MB", 1)
    client, large = routes.create_app(work, "token", 8123).test_client(), (io.BytesIO(bytes(2 * 10**6)), "a.csv")
    reply = client.post("/token/data/do/tables", base_url=HOME, data={"files": large})
    assert reply.status_code == 413 and "up to 1 MB" in reply.json["error"] and not os.listdir()


@pytest.mark.parametrize("key", ["profile", "climate"])
@pytest.mark.parametrize("name", ["../private.csv", "{folder}/private.csv", ".."])
def test_terms_cannot_name_a_file_that_was_not_uploaded(ask, work, tmp_path, key, name):
    (tmp_path / "private.csv").write_text("secret,header\n1,2\n")
    work.choose(Chosen(bayesage.load("hahn-calendar"), "hahn-calendar"))
    text = f"years = 8\nfloor = 0.7\n[[usage]]\n{key} = '{name.format(folder=tmp_path)}'\n"
    assert ask("/token/warranty/do/open", files={"terms.toml": text.encode()}).json == {"go": "warranty"}
    error = ask("/token/warranty/answer", work.forms["warranty"]).json["error"]
    assert "only files that you upload" in error and "secret" not in error


@pytest.mark.parametrize("way", ["link", "storage"])
def test_a_fit_cannot_take_its_contents_from_another_file(ask, tmp_path, way):
    with h5py.File(path := tmp_path / "made.nc", "w") as file:
        if way == "link":
            file["posterior"] = h5py.ExternalLink(str(tmp_path / "private.nc"), "/")
        else:
            file.create_dataset("data", (6,), "u1", external=[(str(tmp_path / "private.csv"), 0, 6)])
    assert "refers to other files" in ask("/token/start/do/saved", files={"fit.nc": path.read_bytes()}).json["error"]


@pytest.mark.parametrize("name", ["car", "euro-7-car", "un-gtr-22", "home-storage", "grid-storage"])
def test_a_terms_file_comes_back_from_the_form_unchanged(work, name):
    Path("given.toml").write_text(text := bayesage.example_terms()[name], encoding="utf-8")
    screen = storage if "installed_kwh" in text else warranty
    screen.opened(work, ["given.toml"])
    assert screen._terms(screen.SCREEN.values(work)) == tomllib.loads(text)


@pytest.mark.parametrize(
    "pasted", ["96\n94.5", "96 %\t94,5 %", "Year\tSOH\n0\t100\n1\t96\n2\t94.5\n", "1;0,96\r\n2;0,945"]
)
def test_a_curve_is_pasted_as_a_spreadsheet_has_it(pasted):
    assert Field("curve", "Curve", "%", kind="column").value({"curve": [pasted]}) == [0.96, 0.945]


def test_a_curve_with_a_year_missing_is_refused():
    with pytest.raises(FieldError, match="count the years"):
        Field("curve", "Curve", "%", kind="column").value({"curve": ["1\t96\n5\t90"]})


def test_its_files_go_when_it_stops(serving, tmp_path):
    with serving(env=os.environ | {"TMPDIR": str(tmp_path)}) as address:
        local = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        assert address.startswith("http://127.0.0.1:") and local.open(f"{address}start/do/test", b"").status == 200
        assert list(tmp_path.rglob("simulated-designs.csv"))
    assert not list(tmp_path.iterdir())
