"""Every page draws in Chromium, has no button that uploads, and can reach no network."""

import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import numpy as np
import pandas as pd
import pytest

import epochlet
from tests.host_sdk.browser import opened
from tests.host_sdk.walks import READING, walk

NAME = "<img src=x onerror=alert(1)>"
BUTTONS = ("Zoom", "Pan", "Reset", "Download")
REACH = """async url => {
  const image = new Promise(done => Object.assign(new Image(), {onload: done, onerror: done, src: url}));
  await Promise.allSettled([image, fetch(url, {mode: "no-cors"})]);
}"""
pytestmark = pytest.mark.filterwarnings("ignore::epochlet.EpochletWarning")


@pytest.fixture
def server():
    """The address of a server on loopback, and the requests that it has had."""
    heard = []

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            heard.append(self.path)
            self.send_error(404)

    with HTTPServer(("127.0.0.1", 0), Handler) as listening:
        threading.Thread(target=listening.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{listening.server_port}/", heard
        listening.shutdown()


def written(name, folder, cli):
    if name in ("report", "fks"):
        epochlet.run({NAME: walk(seconds=130), "right": walk(seconds=130)}, "gait", out=folder, **READING)
        assert cli(name, folder, *(("--speed", 1, "-o", folder) if name == "fks" else ()))[0] == 0
    else:
        pytest.importorskip("sklearn")
        people = pd.DataFrame({"person": [f"{NAME}{n}" for n in range(10)], "group": ["control", NAME] * 5})
        people["rms_g_x"] = np.arange(10) % 2 + np.linspace(0.1, 0.5, 10)
        (epochlet.tradeoff if name == "tradeoff" else epochlet.classify)(people, "group", "person", out=folder)
    return folder / f"{name}.html"


@pytest.mark.parametrize("name", ["report", "fks", "classification", "tradeoff"])
def test_a_page_draws_and_reaches_nothing(name, tmp_path, cli, browser, server):
    path = written(name, tmp_path, cli)
    assert b"Content-Security-Policy" in path.read_bytes()[:1000]
    page, faults = opened(browser, path, 1000)
    assert page.locator(".plot").count() == page.locator(".plot.js-plotly-plot").count() >= 2
    titles = page.locator(".modebar-btn").evaluate_all("buttons => buttons.map(button => button.dataset.title)")
    assert titles and all(title.startswith(BUTTONS) for title in titles)
    assert (page.locator("img").count(), faults) == (0, [])

    url, heard = server
    page.context.set_offline(False)
    page.evaluate(REACH, url)
    assert heard == []
    page.close()


def test_a_page_without_the_policy_does_reach_the_server(tmp_path, browser, server):
    (tmp_path / "plain.html").write_text("<p>The control</p>")
    page = browser.new_page()
    page.goto((tmp_path / "plain.html").as_uri())
    page.evaluate(REACH, server[0])
    assert server[1]
