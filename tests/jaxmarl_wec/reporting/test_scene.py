"""The report's 3-D view: what it holds, and that it works in a browser with no network."""

import shutil

import numpy as np
import pytest
from helpers import TINY, pool

import jaxmarl_wec as wec
import jaxsph
from jaxmarl_wec.plants.surface import surface_of

pytestmark = pytest.mark.usefixtures("elsewhere")


@pytest.mark.parametrize("dim", [2, 3])
def test_the_surface_is_where_the_water_ends(dim):
    dry = jaxsph.Box((0.3, *[-0.1] * (dim - 2), 0.6), (0.5, *[0.1] * (dim - 2), 0.75))
    tilted = {"surface": lambda x, *_: 0.1 * (x - 0.4), "symmetric": dim == 3}
    x, y, height = surface_of(*pool(dim, jaxsph.Body(dry, free=()), **tilted))
    assert y.min() == pytest.approx(-y.max()) and np.isfinite(height).mean() > 0.5
    assert np.nanmax(np.abs(height - 0.4 - 0.1 * (x[:, None] - 0.4))) < 0.008


def test_facets_enclose_their_shape():
    quads = jaxsph.facets(jaxsph.Cylinder((3, 1, -5), 2, 1))
    areas = np.cross(quads[:, 2] - quads[:, 0], quads[:, 3] - quads[:, 1]) / 2
    assert np.sum(areas * quads.mean(axis=1)) / 3 == pytest.approx(np.pi, rel=0.02)


@pytest.mark.slow
def test_in_a_browser_it_plays_and_turns():
    if not (chromium := shutil.which("chromium") or shutil.which("google-chrome")):
        pytest.skip("Chromium is absent")
    from playwright.sync_api import sync_playwright

    report = wec.run("simulate", *TINY, "duration=6").folder / "report.html"
    with sync_playwright() as driver:
        browser = driver.chromium.launch(
            executable_path=chromium, args=["--enable-unsafe-swiftshader"]
        )
        page, faults = browser.new_context(offline=True).new_page(), []
        page.on("pageerror", faults.append)
        page.on("requestfailed", faults.append)
        page.goto(report.as_uri())
        canvas = page.locator("#device canvas").first
        canvas.scroll_into_view_if_needed()
        keel = "Math.min(...document.getElementById('device').data[2].z)"
        first = page.evaluate(keel)
        assert first == pytest.approx(0.44, abs=0.04)
        before, box = canvas.screenshot(), canvas.bounding_box()
        page.mouse.move(box["x"] + 400, box["y"] + 200)
        page.mouse.down()
        page.mouse.move(box["x"] + 600, box["y"] + 240, steps=4)
        page.mouse.up()
        page.wait_for_function(
            "document.getElementById('device').layout.scene.camera.eye.x != -0.9"
        )
        assert canvas.screenshot() != before
        page.locator("#device .updatemenu-button").click()
        page.wait_for_function(f"Math.abs({keel} - {first}) > 0.01")
        assert not faults
