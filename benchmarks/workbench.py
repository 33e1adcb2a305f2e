"""From an edit in the page to the new balance on it: `make bench-workbench`. It needs Chromium.

The plants are simulated. The time runs from the Enter key to the frame after the one that shows
the result, and is set beside that of `reconcile` alone on the same plant.
"""

import statistics
import tempfile
import time
from functools import partial
from pathlib import Path

from playwright.sync_api import sync_playwright

import flowbal as fb
from benchmarks.plants import simulated_plant
from benchmarks.timing import timed
from benchmarks.workbench_user import Server, User, launched

_STOPWATCH = """() => { window.lap = new Promise((resolve) => {
    addEventListener("keydown", () => {
        const [start, state] = [performance.now(), document.getElementById("state")];
        const watch = new MutationObserver(() => {
            if (state.className === "working") return;
            watch.disconnect();
            requestAnimationFrame(() => setTimeout(() => resolve(performance.now() - start)));
        });
        watch.observe(state, { attributes: true });
    }, { capture: true, once: true });
}); }"""


def edits(browser, folder, streams, components, count=11):
    plant = simulated_plant(streams, components).drop(columns="cost")
    plant = plant[[name for name in plant if not name.startswith("true_")]]
    plant.to_csv(path := Path(folder, f"plant{streams}.csv"), index=False, float_format="%.5g")
    sheet = fb.read(path)
    solve = statistics.median(timed(partial(fb.reconcile, sheet))[1] for _ in range(7))
    start, server = time.perf_counter(), Server(folder, path.name)
    try:
        user, laps = User(browser, server), []
        opening = time.perf_counter() - start
        for step in range(1, count + 1):
            user.cell(0, 3).click()
            user.page.keyboard.press("F2")
            user.page.locator("#grid input:focus").fill(f"{plant.flow[0] + step / 100:.2f}")
            user.page.wait_for_timeout(300)
            user.page.evaluate(_STOPWATCH)
            user.page.keyboard.press("Enter")
            laps.append(user.page.evaluate("window.lap"))
    finally:
        server.kill()
    print(
        f"{streams:,} streams, {components} components: started in {opening:.1f} s; an edit takes "
        f"{statistics.median(laps):.0f} ms (at most {max(laps):.0f}), of which the solve is "
        f"{1e3 * solve:.0f} ms"
    )


if __name__ == "__main__":
    with sync_playwright() as playwright, tempfile.TemporaryDirectory() as scratch:
        chromium = launched(playwright)
        for size in ((100, 4), (1000, 4)):
            edits(chromium, scratch, *size)
