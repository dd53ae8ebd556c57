import functools
import http.server
import threading

import numpy as np
import pytest
import xarray as xr


@pytest.fixture
def write(tmp_path):
    """Write text or bytes to a file of this name. In text, " | " stands for a tab."""

    def write(name, content):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else content.replace(" | ", "\t").encode())
        return path

    return write


@pytest.fixture
def contents():
    """A cohort as its samples, its genes and its rows of values."""
    return lambda c: (list(c["sample"].values), list(c["gene"].values), c["expression"].values.tolist())


@pytest.fixture
def cohort():
    values = np.random.default_rng(0).normal(size=(4, 3))
    values[1, 2] = np.nan
    return xr.Dataset(
        {
            "expression": (("sample", "gene"), values),
            "group": ("sample", np.array(["NA", "None", "", "Lumé"], dtype=object)),
            "dose": ("sample", [0.1, np.nan, 0, 4]),
        },
        coords={
            "sample": np.array(["007", "7", "NA", "S4"], dtype=object),
            "gene": np.array(["MYC", "CDKN2A", "None"], dtype=object),
            "entrez": ("gene", np.array(["4609", "1029", ""], dtype=object)),
        },
        attrs={"notes": ["A note."]},
    )


@pytest.fixture
def server(tmp_path):
    """Serves ``server.root`` on loopback, without listings or ranges. Records requests; can fail some."""

    class Handler(http.server.SimpleHTTPRequestHandler):
        def do_GET(self):
            httpd.requests.append(self.path)
            fault = httpd.faults.pop(0) if httpd.faults else None
            if fault == "cut":
                self.send_response(200)
                self.send_header("Content-Length", "1000")
                self.end_headers()
                self.wfile.write(b"sample")
            elif fault:
                self.send_error(fault)
            else:
                super().do_GET()

        def list_directory(self, path):
            self.send_error(404)

        def log_message(self, *args):
            pass

    root = tmp_path / "served"
    root.mkdir()
    with http.server.ThreadingHTTPServer(
        ("127.0.0.1", 0), functools.partial(Handler, directory=root)
    ) as httpd:
        httpd.root, httpd.url = root, f"http://127.0.0.1:{httpd.server_port}"
        httpd.requests, httpd.faults = [], []
        threading.Thread(target=httpd.serve_forever, args=(0.01,), daemon=True).start()
        yield httpd
        httpd.shutdown()
