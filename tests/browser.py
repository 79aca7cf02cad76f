"""Headless Chromium, driven through ChromeDriver's HTTP interface."""

import json
import os
import re
import subprocess
from contextlib import contextmanager
from http.client import HTTPConnection

FLAGS = [
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


class Browser:
    def __init__(self, port):
        self.port, self.session = port, "/session"

    def send(self, path, body=None, verb="POST"):
        connection = HTTPConnection("127.0.0.1", self.port, timeout=120)
        connection.request(verb, self.session + path, None if body is None else json.dumps(body))
        response = connection.getresponse()
        value = json.load(response)["value"]
        connection.close()
        assert response.status == 200, value
        return value

    def devtools(self, command, **params):
        return self.send("/goog/cdp/execute", {"cmd": command, "params": params})

    def open(self, path, width=1200):
        size = {"width": width, "height": 800, "deviceScaleFactor": 1, "mobile": False}
        self.devtools("Emulation.setDeviceMetricsOverride", **size)
        self.requests(), self.errors()  # Reading the logs empties them.
        self.send("/url", {"url": path.resolve().as_uri()})

    def evaluate(self, expression):
        return self.send("/execute/sync", {"script": f"return {expression}", "args": []})

    def texts(self, selector):
        found = f"document.querySelectorAll({json.dumps(selector)})"
        return self.evaluate(f"[...{found}].map((element) => element.textContent)")

    def _element(self, selector):
        (key,) = self.send("/element", {"using": "css selector", "value": selector}).values()
        return f"/element/{key}"

    def click(self, selector):
        self.send(f"{self._element(selector)}/click", {})

    def type(self, selector, text):
        self.send(f"{self._element(selector)}/clear", {})
        self.send(f"{self._element(selector)}/value", {"text": text})

    def requests(self):
        """The addresses that pages have asked for."""
        log = self.send("/se/log", {"type": "performance"})
        events = (json.loads(entry["message"])["message"] for entry in log)
        sent = (event for event in events if event["method"] == "Network.requestWillBeSent")
        return [event["params"]["request"]["url"] for event in sent]

    def errors(self):
        """Console messages, which include anything that the page's policy blocked."""
        return [entry["message"] for entry in self.send("/se/log", {"type": "browser"})]


@contextmanager
def launch(chromium, chromedriver, profile):
    flags = [*FLAGS, f"--user-data-dir={profile}"]
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        flags.append("--no-sandbox")  # Chromium does not start as root without it.
    wanted = {
        "goog:chromeOptions": {"binary": chromium, "args": flags},
        "goog:loggingPrefs": {"browser": "ALL", "performance": "ALL"},
    }
    with subprocess.Popen([chromedriver, "--port=0"], stdout=subprocess.PIPE, text=True) as driver:
        try:
            started = (re.search(r"successfully on port (\d+)", line) for line in driver.stdout)
            browser = Browser(int(next(filter(None, started))[1]))
            session = browser.send("", {"capabilities": {"alwaysMatch": wanted}})
            browser.session += f"/{session['sessionId']}"
            try:
                browser.send("/url", {"url": "about:blank"})
                yield browser
            finally:
                browser.send("", verb="DELETE")
        finally:
            driver.terminate()
