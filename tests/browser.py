"""A page in headless Chromium, worked with the mouse."""

import os
import shutil

import pytest

_FLAGS = "headless disable-gpu disable-quic no-first-run disable-background-networking disable-sync"
# Where a point of the main panel is drawn, in the window.
_PIXELS = """
const chart = document.getElementById("chart"), box = chart.getBoundingClientRect();
const {xaxis, yaxis} = chart._fullLayout;
const [x, y] = arguments;
return [box.left + xaxis._offset + xaxis.d2p(x), box.top + yaxis._offset + yaxis.d2p(y)];
"""


class Browser:
    def __init__(self):
        webdriver = pytest.importorskip("selenium.webdriver")
        program, driver = (
            shutil.which("chromium") or shutil.which("google-chrome"),
            shutil.which("chromedriver"),
        )
        if not (program and driver):
            # The continuous integration must not pass without them.
            (pytest.fail if os.environ.get("DYNLAB_TEST_BROWSER") else pytest.skip)(
                "no Chromium and chromedriver"
            )
        options = webdriver.ChromeOptions()
        options.binary_location = program
        as_root = hasattr(os, "geteuid") and os.geteuid() == 0
        for flag in [
            *_FLAGS.split(),
            "disable-component-update",
            "window-size=1450,1000",
            *["no-sandbox"] * as_root,
        ]:
            options.add_argument(f"--{flag}")
        options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
        self.driver, self._actions = (
            webdriver.Chrome(options, webdriver.ChromeService(driver)),
            webdriver.ActionChains,
        )

    def open(self, path):
        self.driver.get(path.absolute().as_uri())
        self.until("document.body.dataset.ready")

    def read(self, expression):
        return self.driver.execute_script(f"return {expression}")

    def until(self, expression):
        from selenium.webdriver.support.wait import WebDriverWait

        return WebDriverWait(self.driver, 30, 0.05).until(lambda _: self.read(expression), expression)

    def text(self, selector):
        return self.until(f"document.querySelector('{selector}')?.innerText")

    def _mouse(self, *steps):
        actions = self._actions(self.driver, duration=30)
        pointer = actions.w3c_actions.pointer_action
        for step in steps:
            if isinstance(step, str):
                getattr(pointer, step)()
            else:
                pointer.move_to_location(*map(round, self.driver.execute_script(_PIXELS, *step)))
        actions.perform()

    def hover(self, x, y):
        self._mouse((x, y))
        return self.until("!tip.hidden && tip.innerText")

    def click(self, x, y):
        self.read(
            "document.getElementById('details').querySelectorAll('.card').forEach((card) => card.remove())"
        )
        self._mouse((x, y), "click")
        self.text(".card")
        return self.text("#details")

    def click_quickly(self, *points):
        self._mouse(*(step for point in points for step in (point, "click")))

    def zoom(self, corner, opposite):
        self._mouse(corner, "pointer_down", opposite, "pointer_up")
        self.until("!chart.layout.xaxis.autorange")

    def unzoom(self, x, y):
        self._mouse((x, y), "double_click")
        self.until("chart.layout.xaxis.autorange")

    def choose(self, menu, text):
        from selenium.webdriver.support.select import Select

        select = Select(self.driver.find_element("id", menu))
        select.select_by_index(next(k for k, option in enumerate(select.options) if text in option.text))

    def drawn(self, selector):
        """The horizontal and vertical values of the first trace in one of the small plots."""
        return self.read(f"(({{x, y}}) => [x, y])(document.querySelector('{selector}').data[0])")

    def complaints(self):
        """Errors, among them any attempt to load something."""
        return [entry["message"] for entry in self.driver.get_log("browser") if entry["level"] == "SEVERE"]
