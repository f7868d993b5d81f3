"""The dashboard, used in a real browser."""

import sys

import numpy as np
import xarray as xr
from browsing import browser_page, free_port, point_on, serving, wait_for_figure

import xunmix

MARKUP = '<img src=x onerror="throw 1"><b>clay</b>'


def test_run_edit_reload_and_export(tmp_path):
    scene = xunmix.simulate.fields(3, shape=(40, 50))
    day = scene.cube
    times = np.array(["2020-06-01T01", "2020-06-01T02"], "datetime64[ns]")
    cube = xr.concat([day, day[:, ::-1]], "time").assign_coords(time=times)
    cube.to_netcdf(tmp_path / "scene.nc")
    xunmix.save_library(scene.endmembers, tmp_path / "my library.csv")
    port = free_port()
    command = [sys.executable, "-m", "xunmix", "dashboard", str(tmp_path / "scene.nc")]
    command += ["--port", str(port), "--no-browser"]

    with browser_page() as (page, problems), serving(command, port, cwd=tmp_path) as address:
        from playwright.sync_api import expect

        def done(outcome):
            expect(page.get_by_text(outcome).locator("visible=true").first).to_be_visible()
            expect(page.get_by_role("button", name="Run", exact=True)).to_be_enabled()

        def press(name, outcome, within=page):
            within.get_by_role("button", name=name, exact=True).click()
            done(outcome)

        def drag(figure, *places):
            page.mouse.move(*point_on(page, figure, *places[0]))
            page.mouse.down()
            page.wait_for_timeout(500)  # As when the browser is busy, or the hand is slow
            for place in places[1:]:
                page.mouse.move(*point_on(page, figure, *place), steps=3)
            page.mouse.up()

        def tab(title):
            page.locator(".bk-tab").get_by_text(title, exact=True).click()

        page.goto(address)
        (left, top), (right, bottom) = (
            point_on(page, "Composite", 0, 0),
            point_on(page, "Composite", 1, 1),
        )
        assert right - left > 600
        np.testing.assert_allclose((right - left) / (bottom - top), 50 / 40, rtol=0.01)
        drag("Centre pixel", (0.5, 0.5), (0.6, 0.5))
        done("Runs leave out")
        press("Run", "3 endmembers")
        press("Add box", "Draw a box first")

        page.mouse.click(*point_on(page, "Composite", 10.5 / 50, 8.5 / 40), delay=500)
        wait_for_figure(page, "Pixel at row 8, column 10")
        press("Add pixel", "4 endmembers")
        page.get_by_title("Draw a box").first.click()
        drag("Composite", (20.5 / 50, 20.5 / 40), (29.5 / 50, 24.5 / 40))
        press("Add box", "5 endmembers")

        rows = page.locator(".material")
        rows.nth(1).get_by_role("textbox").fill(MARKUP)
        rows.nth(1).get_by_role("textbox").press("Enter")
        expect(page.get_by_role("option", name=MARKUP).first).to_be_attached()
        done("5 endmembers")
        press("Remove", "4 endmembers", rows.nth(1))
        press("Undo", "5 endmembers")
        press("Redo", "4 endmembers")
        press("Undo", "5 endmembers")
        page.reload()
        expect(rows.nth(1).get_by_role("textbox")).to_have_value(MARKUP)

        tab("Setup")
        page.get_by_title("Draw an outline").click()
        drag("Composite", (0.1, 0.1), (0.5, 0.1), (0.3, 0.6))
        page.get_by_placeholder("polygon's name").fill(MARKUP)
        page.keyboard.press("Tab")
        page.wait_for_timeout(300)  # Older Panel sends a click ahead of text typed just before.
        press("Keep outline", f"Drawn: {MARKUP}")
        tab("Areas")
        press("Measure", f"In {MARKUP}")
        wait_for_figure(page, "Area against time")

        page.get_by_role("combobox").first.select_option("Library")
        page.wait_for_timeout(500)  # Panel holds back a change for a moment, but not a key.
        page.get_by_placeholder("A file's path").fill(f'"{tmp_path / "my library.csv"}"')
        page.get_by_placeholder("A file's path").press("Enter")
        tab("Library")
        wait_for_figure(page, "Material and library")
        done("Library match")
        page.get_by_text("Remove continuum").click()
        page.get_by_role("button", name="Detect spectrum").click()
        expect(page.get_by_role("option", name="Detection: material").first).to_be_attached()
        done("5 endmembers")

        tab("Check")
        for title, figure in [("Scatter", "Pixels and"), ("Compare runs", "2: edited")]:
            page.get_by_role("button", name=title).click()
            wait_for_figure(page, figure)
        tab("Python")
        code = page.get_by_label("The code that reproduces")
        expect(code).not_to_have_value("")
        script = code.input_value()

        page.get_by_role("slider").nth(1).press("ArrowRight")
        expect(page.get_by_text("2020-06-01 02:00:00")).to_be_visible()
        tab("Export")
        press("Save", "Saved")
        with page.expect_download() as download:
            page.get_by_text("Download result.nc").click()
        download.value.save_as(tmp_path / "downloaded.nc")
        assert page.locator("img").count() == 0
        assert problems == []

    result = xunmix.open_result(tmp_path / "downloaded.nc")
    names = ["endmember 1", MARKUP, "endmember 3", "pixel 8, 10", "box 20, 20"]
    assert result.endmember.values.tolist() == names
    kept = day[np.isin(day.wavelength, result.wavelength)]
    assert len(kept) < len(day)
    np.testing.assert_allclose(result.endmembers[3], kept[:, 8, 10], rtol=1e-6)
    np.testing.assert_allclose(
        result.endmembers[4], kept[:, 20:25, 20:30].mean(["y", "x"]), rtol=1e-5
    )
    reproduced = {}
    exec(script, reproduced)
    np.testing.assert_allclose(reproduced["result"].abundances, result.abundances, atol=1e-6)


def test_browser_tabs_keep_up_with_each_other_and_keep_their_scenes(tmp_path):
    for count in (3, 4):
        xunmix.simulate.fields(count, shape=(30, 30)).cube.to_netcdf(tmp_path / f"of {count}.nc")
    port = free_port()
    command = [sys.executable, "-m", "xunmix", "dashboard", "of 3.nc", "--no-browser"]
    command += ["--port", str(port)]

    with browser_page() as (first, problems), serving(command, port, cwd=tmp_path) as address:
        from playwright.sync_api import expect

        second = first.context.new_page()
        for page in (first, second):
            page.goto(address)
            page.wait_for_url("**/?scene=1")
        first.get_by_role("button", name="Run", exact=True).click()
        expect(second.get_by_text("3 endmembers (run 1")).to_be_visible()
        second.get_by_role("button", name="Remove").first.click()
        expect(first.locator(".material")).to_have_count(2)
        expect(second.get_by_text("2 endmembers (run 2")).to_be_visible()

        second.get_by_placeholder("A file's path").fill("of 4.nc")
        second.get_by_placeholder("A file's path").press("Enter")
        second.wait_for_url("**/?scene=2")
        second.get_by_role("button", name="Run", exact=True).click()
        expect(second.get_by_text("4 endmembers (run 1")).to_be_visible()
        # The list has grown, and the spectrum below it has made room.
        assert point_on(second, "Centre pixel", 0, 1)[1] < 768 - 30
        for page, name, count in ((first, "of 3.nc", 2), (second, "of 4.nc", 4)):
            page.reload()
            expect(page.get_by_text(name)).to_be_visible()
            expect(page.locator(".material")).to_have_count(count)
        assert problems == []
