"""Dask's live dashboard during a run, in headless Chromium."""

import os
import re
import shutil
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from distributed import Client

# Bokeh paints on a canvas, so what it shows is read from the data behind it.
STREAMED = """[...new Set([...Bokeh.documents[0].all_models]
    .filter(model => model.data?.duration_text).flatMap(model => [...model.data.name]))]"""
PANE = """[Bokeh.documents[0].get_model_by_name("task_progress").title.text,
    [...Bokeh.documents[0].all_models].find(model => model.data?.["show-name"]).data.done]"""


@pytest.fixture
def page():
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        if os.environ.get("CI") == "true":
            pytest.fail("CI must test in a browser, but chromium is not on PATH")
        pytest.skip("chromium is not on PATH")
    from playwright.sync_api import sync_playwright

    quiet = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]
    with sync_playwright() as playwright:
        flags = ["--disable-gpu", "--disable-quic", *quiet]
        yield playwright.chromium.launch(executable_path=chromium, args=flags).new_page(
            viewport={"width": 500, "height": 400}
        )


@pytest.mark.filterwarnings("ignore:Nothing could be tested")
def test_a_scheduler_without_gendiff_shows_the_whole_run(
    page, start_scheduler, start_worker, screen, tmp_path
):
    gate = tmp_path / "open"

    class Failing:
        """Fails every split: slowly at first, so that the run is seen half done."""

        min_genes = 2

        def screen(self, data, held_out):
            time.sleep(0 if gate.exists() else 0.005)
            raise np.linalg.LinAlgError

        fit = scores = screen

    (hidden := tmp_path / "hidden").mkdir()
    (hidden / "gendiff.py").write_text("raise ImportError('The scheduler has no gendiff.')")
    scheduler, address = start_scheduler(dashboard=True, env={"PYTHONPATH": str(hidden)})
    start_worker(address)
    with Client(address, set_as_default=False) as client, ThreadPoolExecutor() as background:
        client.wait_for_workers(1)
        page.goto(client.dashboard_link)
        page.wait_for_function("window.Bokeh?.documents[0]?.is_idle")
        run = background.submit(screen, client=client, model=Failing(), splits=1000, worker_timeout=600)
        try:
            title, bars = page.wait_for_function(
                f"{PANE}[0].includes('left') && {PANE}", polling=500, timeout=300_000
            ).json_value()
        finally:
            gate.touch()
        done, failed = re.fullmatch(
            r"gendiff: (\S+) of 9,000 tests, [\d:]+ left, (\S+) failed splits", title
        ).groups()
        assert done == failed != "0"
        assert [bar.partition(" / ")[2] for bar in bars] == ["9000"]
        run.result(600)

        screen(client=client)
        page.wait_for_function(
            f"{PANE}[0].includes('36 tests done') && {STREAMED}.includes('network-splits')"
        )
        assert page.evaluate(PANE)[1] == ["36 / 36"]
        page.close()
    assert "Traceback" not in scheduler.text
