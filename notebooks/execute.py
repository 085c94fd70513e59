"""Run the notebooks and keep their outputs: ``python notebooks/execute.py [NOTEBOOK...]``."""

import sys
import tempfile
from pathlib import Path

import nbclient
import nbformat

KERNEL_FLAGS = [
    "--InlineBackend.figure_formats=jpeg",  # speckle does not compress as PNG
    "--IPKernelApp.capture_fd_output=False",  # keeps SNAPHU's log out
]


def executed(path: Path) -> nbformat.NotebookNode:
    """Run a notebook in an empty folder, and return it with its new outputs."""
    notebook = nbformat.read(path, as_version=4)
    with tempfile.TemporaryDirectory() as folder:
        options = {"timeout": 600, "record_timing": False, "extra_arguments": KERNEL_FLAGS}
        notebook = nbclient.execute(notebook, cwd=folder, coalesce_streams=True, **options)
    notebook.metadata.language_info = {"name": "python"}
    return notebook


if __name__ == "__main__":
    for name in sys.argv[1:] or sorted(Path(__file__).parent.glob("*.ipynb")):
        nbformat.write(executed(Path(name)), name)
        print(name)
