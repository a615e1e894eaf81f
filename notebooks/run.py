"""Execute the notebooks, one at a time, and fail if any cell does.

[OTJAX_QUICK=1] python notebooks/run.py [--output FOLDER] [NOTEBOOK ...]

`--output notebooks` renews the stored output.
"""

import argparse
import base64
import io
import os
import re
import sys
import tempfile
import time
from pathlib import Path

import nbformat
from jupyter_client import AsyncKernelManager
from nbclient import NotebookClient
from nbclient.exceptions import DeadKernelError
from PIL import Image

CELL_SECONDS = 1800


def execute(notebook: nbformat.NotebookNode, scratch: Path) -> None:
    """Fill in the outputs. The kernel starts in an empty folder and takes local connections only."""
    address = (
        {"transport": "ipc", "ip": str(scratch / "kernel")} if os.name == "posix" else {"ip": "127.0.0.1"}
    )
    manager = AsyncKernelManager(kernel_name="python3", **address)
    client = NotebookClient(notebook, km=manager, timeout=CELL_SECONDS)
    client.execute(cwd=str(scratch), cleanup_kc=True)
    # A plot or table that fails while being displayed leaves a traceback, but its cell succeeds.
    for cell in notebook.cells:
        for output in cell.get("outputs", []):
            if output.output_type == "error":
                raise RuntimeError(f"{cell.source}\n\n{output.ename}: {output.evalue}")


def shrink(notebook: nbformat.NotebookNode) -> None:
    """Keep what a reader needs: no progress bars, timings or local paths, and images in 64 colours."""
    notebook.metadata.pop("widgets", None)
    notebook.metadata["language_info"] = {"name": "python"}
    for cell in (one for one in notebook.cells if one.cell_type == "code"):
        cell.metadata.pop("execution", None)
        cell.outputs = [one for one in cell.outputs if not _is_progress(one.get("data", {}))]
        for output in cell.outputs:
            if output.get("name") == "stderr":
                output.text = re.sub(r"(?ms)^\S+:\d+: (\w*Warning: .*?\n)  [^\n]*\n", r"\1", output.text)
                output.text = re.sub(r"(?m)^.*: \d+/\d+, [\d:]+ so far.*\n", "", output.text)
            if "image/png" in output.get("data", {}):
                image, small = (
                    Image.open(io.BytesIO(base64.b64decode(output.data["image/png"]))),
                    io.BytesIO(),
                )
                image.convert("RGB").quantize(64, Image.Quantize.FASTOCTREE).save(small, "png", optimize=True)
                output.data["image/png"] = base64.b64encode(small.getvalue()).decode()
        cell.outputs = [one for one in cell.outputs if one.get("text") != ""]


def _is_progress(data: dict) -> bool:
    return any("widget" in kind for kind in data) or data.get("text/plain", "?").strip() == ""


def main() -> int:
    parser = argparse.ArgumentParser(description="Execute the notebooks. OTJAX_QUICK=1 reduces their size.")
    parser.add_argument("notebooks", nargs="*", type=Path, help="by default, all")
    parser.add_argument("--output", type=Path, metavar="FOLDER", help="keep executed copies here")
    options = parser.parse_args()
    paths = options.notebooks or sorted(Path(__file__).parent.glob("*.ipynb"))
    if missing := [str(path) for path in paths if not path.is_file()]:
        parser.error(f"no such notebook: {', '.join(missing)}")
    failed = False
    with tempfile.TemporaryDirectory() as cache:
        # Several notebooks compile the same model.
        os.environ.setdefault("JAX_COMPILATION_CACHE_DIR", cache)
        for path in paths:
            notebook, started, outcome = nbformat.read(path, as_version=4), time.perf_counter(), "passed"
            try:
                with tempfile.TemporaryDirectory() as scratch:
                    execute(notebook, Path(scratch))
            except DeadKernelError:
                # nbclient turns Ctrl-C and SIGTERM into this too, so do not go on to the next notebook.
                sys.exit(f"{path.name}: FAILED, the kernel died or the run was interrupted")
            except Exception as error:
                print(error, file=sys.stderr)
                failed, outcome = True, "FAILED"
            if options.output:
                options.output.mkdir(parents=True, exist_ok=True)
                shrink(notebook)
                nbformat.write(notebook, options.output / path.name)
            print(f"{path.name}: {outcome}, {time.perf_counter() - started:.0f} s", flush=True)
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
