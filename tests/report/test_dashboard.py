"""Dask's live dashboard during a run, in headless Chromium."""

from distributed import Client, LocalCluster

import gendiff

# Bokeh paints on a canvas, so the names are read from the data behind it.
STREAMED = """() => [...(window.Bokeh?.documents[0]?.all_models ?? [])]
    .filter(model => model.data?.duration_text).flatMap(model => [...model.data.name])"""


def test_tasks_appear_under_our_names(page, cohort):
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=1, processes=False, protocol="tcp", **loopback) as cluster,
        Client(cluster) as client,
    ):
        page.goto(client.dashboard_link)
        page.wait_for_function("window.Bokeh?.documents[0]?.is_idle")
        assert "Status" in page.title()
        gendiff.compare(cohort, by="<i>by", splits=4, client=client)
        gendiff.compare(cohort, by="<i>by", response="idle", splits=4, client=client)
        page.wait_for_function(f"new Set(({STREAMED})()).size >= 2")
        names = set(page.evaluate(STREAMED))
        page.close()
    assert names == {"network-splits", "regression-splits"}
