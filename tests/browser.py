"""Headless Chromium with no network, driven through its DevTools pipe as a user would drive it."""

import json
import os
import shutil
import subprocess

CHROMIUM = next(filter(None, map(shutil.which, ["chromium", "chromium-browser"])), None)

_KEY_CODES = {"Enter": 13, "Escape": 27, "Tab": 9, "ArrowDown": 40, "ArrowLeft": 37, " ": 32}


class Browser:
    """One tab. `faults` lists the page's errors, and `requests` what it tried to load."""

    def __init__(self, profile):
        flags = [
            *("--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
            *("--disable-background-networking", "--disable-component-update"),
            "--host-resolver-rules=MAP * ~NOTFOUND",
            "--remote-debugging-pipe",
            f"--user-data-dir={profile}",
            *(["--no-sandbox"] if os.geteuid() == 0 else []),
        ]
        # Chromium takes its orders on descriptor 3 and answers on 4.
        command = ["sh", "-c", 'exec "$@" 3<&0 4>&1 >/dev/null 2>&1', "sh", CHROMIUM, *flags]
        self._process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        self._unread, self._count, self._session = b"", 0, {}
        self.faults, self.requests = [], []
        tab = self.send("Target.createTarget", url="about:blank")
        self._session = self.send("Target.attachToTarget", flatten=True, **tab)
        for domain in ("Page", "Runtime", "Network", "Log"):
            self.send(f"{domain}.enable")

    def close(self):
        self._session = {}
        self.send("Browser.close")
        self._process.communicate(timeout=60)

    def send(self, method, **params):
        self._count += 1
        order = {"id": self._count, "method": method, "params": params, **self._session}
        self._process.stdin.write(json.dumps(order).encode() + b"\0")
        self._process.stdin.flush()
        while (message := self._receive()).get("id") != self._count:
            pass
        assert "error" not in message, message
        return message["result"]

    def _receive(self):
        while b"\0" not in self._unread:
            chunk = self._process.stdout.read1()
            assert chunk, "Chromium has ended"
            self._unread += chunk
        text, _, self._unread = self._unread.partition(b"\0")
        message = json.loads(text)
        match message:
            case {"method": "Runtime.exceptionThrown"} | {"params": {"entry": {"level": "error"}}}:
                self.faults.append(message["params"])
            case {"method": "Network.requestWillBeSent"}:
                self.requests.append(message["params"]["request"]["url"])
        return message

    def open(self, path, width=1200, height=800, *, phone=False):
        self.faults, self.requests = [], []
        screen = {"width": width, "height": height, "deviceScaleFactor": 1 + phone}
        self.send("Emulation.setDeviceMetricsOverride", mobile=phone, **screen)
        self.send("Emulation.setTouchEmulationEnabled", enabled=phone, maxTouchPoints=2)
        self.send("Page.navigate", url=path.as_uri())
        self(
            'new Promise((go) => document.readyState == "complete" ? go() : (onload = () => go()))'
        )

    def __call__(self, expression):
        """Return the value of a JavaScript expression, once the next frame is drawn."""
        later = f"new Promise(requestAnimationFrame).then(() => ({expression}))"
        answer = self.send(
            "Runtime.evaluate", expression=later, awaitPromise=True, returnByValue=True
        )
        assert "exceptionDetails" not in answer, answer
        return answer["result"].get("value")

    def press(self, *keys):
        for key in keys:
            text = "\r" if key == "Enter" else key if len(key) == 1 else ""
            pressed = {"key": key, "windowsVirtualKeyCode": _KEY_CODES.get(key, 0)}
            self.send("Input.dispatchKeyEvent", type="keyDown", text=text, **pressed)
            self.send("Input.dispatchKeyEvent", type="keyUp", **pressed)

    def mouse(self, kind, at, **more):
        self.send("Input.dispatchMouseEvent", type=f"mouse{kind}", x=at[0], y=at[1], **more)

    def drag(self, start, end):
        for kind, at in [("Pressed", start), ("Moved", end), ("Released", end)]:
            self.mouse(kind, at, button="left", clickCount=1)

    def click(self, selector):
        box = self(f"document.querySelector({selector!r}).getBoundingClientRect().toJSON()")
        middle = box["x"] + box["width"] / 2, box["y"] + box["height"] / 2
        self.drag(middle, middle)

    def touch(self, *moments):
        """Put fingers at the places of the first moment, move them through the rest, and lift."""
        for index, places in enumerate([*moments, []]):
            kind = "touchEnd" if not places else "touchMove" if index else "touchStart"
            fingers = [{"x": x, "y": y, "id": finger} for finger, (x, y) in enumerate(places)]
            self.send("Input.dispatchTouchEvent", type=kind, touchPoints=fingers)
