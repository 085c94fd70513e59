import sys

import nbclient
import nbformat
import pytest

import scenefilt as sf

CELLS = (
    "import scenefilt as sf\nstack = sf.simulate((16, 16))",
    "summary = sf.write(stack, 'shown.zarr')",
    "files = sf.export(stack, 'files')",
    "summary = sf.write(stack, 'quiet.zarr', progress=False)",
)


def test_a_notebook_gets_one_bar_that_ends_full(tmp_path):
    notebook = nbformat.v4.new_notebook(cells=list(map(nbformat.v4.new_code_cell, CELLS)))
    _, *shown, quiet = nbclient.execute(notebook, cwd=str(tmp_path)).cells
    for cell in shown:
        (output,) = cell.outputs
        done, _, total = output.data["text/plain"].split()[1:]
        assert done == total != "0"
        assert f'<progress value="{total}" max="{total}">' in output.data["text/html"]
    assert not quiet.outputs


@pytest.mark.parametrize("call", [sf.write, sf.export])
@pytest.mark.parametrize(
    ("terminal", "progress", "shown"),
    [(False, None, False), (False, True, True), (True, None, True), (True, False, False)],
)
def test_it_is_quiet_unless_someone_watches_or_asks(
    call, terminal, progress, shown, tmp_path, capsys, monkeypatch
):
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(sys.stderr, "isatty", lambda: terminal)
    call(sf.simulate((16, 16)), tmp_path / "out", progress=progress)
    out, err = capsys.readouterr()
    assert (out, "tasks" in err, bool(err)) == ("", shown, shown)


@pytest.mark.parametrize("call", [sf.write, sf.export])
def test_anything_else_is_refused_before_a_file_is_made(call, tmp_path):
    with pytest.raises(sf.InputError, match="give True, False"):
        call(sf.simulate((16, 16)), tmp_path / "out", progress="yes")
    assert not list(tmp_path.iterdir())
