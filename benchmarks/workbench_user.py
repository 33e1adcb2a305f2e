"""Runs `flowbal app`, and works its page as a user would. The tests and the benchmark share it."""

import shutil
import subprocess
import sys

LAPTOP = {"width": 1366, "height": 768}


def launched(playwright):
    """Return the computer's own Chromium, or None if it has none."""
    names = ("chromium", "chromium-browser", "google-chrome")
    path = next(filter(None, map(shutil.which, names)), None)
    return path and playwright.chromium.launch(executable_path=path)


class Server:
    def __init__(self, folder, *arguments):
        command = [sys.executable, "-m", "flowbal", "app", "--no-browser", *map(str, arguments)]
        self.process = subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE, text=True)
        self.folder, self.address = folder, self.process.stdout.readline().strip()
        self.origin, _, self.token = self.address.partition("/?token=")

    def kill(self):
        self.process.kill()
        self.process.communicate()


class User:
    """`faults` gathers the page's errors, and any request that goes elsewhere than its server."""

    def __init__(self, browser, server, patience=90):
        context = browser.new_context(viewport=LAPTOP)
        context.grant_permissions(["clipboard-read", "clipboard-write"])
        self.page, self.faults, self.origins = context.new_page(), [], set()
        self.page.set_default_timeout(1000 * patience)
        self.page.on("pageerror", lambda error: self.faults.append(error.stack))
        self.page.on("console", self._on_message)
        self.page.on("request", self._on_request)
        self.visit(server)

    def _on_message(self, message):
        if message.type == "error" and "Failed to load resource" not in message.text:
            self.faults.append(message.text)

    def _on_request(self, request):
        if not request.url.removeprefix("blob:").startswith((*self.origins, "data:")):
            self.faults.append(request.url)

    def visit(self, server):
        self.origins.add(f"{server.origin}/")
        self.page.goto(server.address)
        self.settled()

    def settled(self):
        """Wait until the page shows the result of the last change, and return its heading."""
        self.page.wait_for_selector("#state:not(.working):not(:empty)")
        return self.page.inner_text("#state")

    def press(self, name):
        scope = self.page.locator("dialog[open]").last
        scope = scope if scope.count() else self.page
        scope.get_by_role("button", name=name).first.click()

    def start(self, name):
        """Choose a blank page or an example."""
        if not self.page.locator("dialog[open]").count():
            self.press("New or open")
        self.page.locator("dialog[open]").get_by_role("button", name=name).click()
        self.page.wait_for_selector("dialog", state="detached")
        return self.settled()

    def open_file(self, name):
        self.press("New or open")
        self.page.locator("dialog[open]").get_by_role("button", name=name, exact=True).click()
        self.page.wait_for_selector("dialog button.primary:enabled")

    def accept_file(self):
        self.page.locator("dialog button.primary:enabled").click()
        self.page.wait_for_selector("dialog", state="detached")
        return self.settled()

    def tab(self, name):
        self.page.get_by_role("tab", name=name).click()
        self.settled()

    def on_canvas(self, x, y):
        box = self.page.locator("#canvas").bounding_box()
        return box["x"] + x, box["y"] + y

    def at(self, element):
        """Return where "unit NAME" or "stream NAME" is on the screen."""
        point = self.page.evaluate(
            """id => { const own = cy.getElementById(id);
                return own.isNode() ? own.renderedPosition() : own.renderedMidpoint(); }""",
            element,
        )
        return self.on_canvas(point["x"], point["y"])

    def click(self, element):
        self.page.mouse.click(*self.at(element))

    def drag(self, start, end):
        self.page.mouse.move(*start)
        self.page.mouse.down()
        self.page.mouse.move(*end, steps=4)
        self.page.mouse.up()

    def name_it(self, name):
        """What was just drawn waits for its name."""
        self.page.wait_for_selector("#selected-name:focus")
        self.page.keyboard.type(name + "\n")
        self.page.wait_for_selector("#selected-name:not(:focus)")
        self.settled()

    def draw_unit(self, name, x, y):
        self.page.mouse.dblclick(*self.on_canvas(x, y))
        self.name_it(name)

    def draw_stream(self, name, unit, end, port="out"):
        self.page.mouse.move(*self.at(f"unit {unit}"), steps=2)
        box = self.page.locator(f"#port-{port}").bounding_box()
        start = box["x"] + box["width"] / 2, box["y"] + box["height"] / 2
        self.drag(start, self.at(f"unit {end}") if isinstance(end, str) else self.on_canvas(*end))
        self.name_it(name)

    def cell(self, row, column):
        return self.page.locator(f'#grid .ag-row[row-index="{row}"] [col-id="{column}"]')

    def type_cell(self, row, column, text):
        self.cell(row, column).click()
        self.page.keyboard.press("F2")
        self.page.locator("#grid input:focus").fill(text)
        self.page.keyboard.press("Enter")

    def paste(self, text):
        self.page.evaluate("text => navigator.clipboard.writeText(text)", text)
        self.page.keyboard.press("Control+v")

    def label(self, stream):
        return self.page.evaluate("id => cy.getElementById(id).data('label')", f"stream {stream}")

    def study(self):
        script = "async () => (await import('/static/server.js')).page.study"
        return self.page.evaluate(script)
