"""Each way to install gives a package that works away from the checkout."""

import json
import subprocess
import sys

import pytest
from models import ROOT

pytestmark = pytest.mark.packaging


def output(*command, cwd):
    return subprocess.check_output(command, cwd=cwd, text=True)


@pytest.mark.parametrize("form", ["wheel", "sdist", "git"])
def test_install_into_a_clean_environment(tmp_path, form):
    if form == "git":
        source = f"git+{ROOT.as_uri()}"
    else:
        only = ["--sdist"] if form == "sdist" else []
        output(sys.executable, "-m", "build", *only, "--outdir", "dist", ROOT, cwd=tmp_path)
        (source,) = tmp_path.glob("dist/*.tar.gz" if only else "dist/*.whl")
    output(sys.executable, "-m", "venv", "env", cwd=tmp_path)
    programs = tmp_path / "env" / "bin"
    output(programs / "pip", "install", source, cwd=tmp_path)

    terms = [{"type": "unary", "costs": [-5, 1]}, {"type": "grid", "weights": 3}]
    (tmp_path / "f.json").write_text(json.dumps({"shape": 2, "terms": terms}))
    found = output(programs / "sfflow", "solve", "f.json", "--json", cwd=tmp_path)
    assert json.loads(found)["value"] == -4
    assert "ok" in output(programs / "sfflow", "check", "f.json", cwd=tmp_path)

    (package,) = tmp_path.glob("env/lib/*/site-packages/sfflow")
    assert (package / "py.typed").exists()
    compiled, stubs = (
        {p.name.split(".")[0] for p in package.rglob(end)} for end in ("*.so", "*.pyi")
    )
    assert compiled == stubs | {"_memory_views"}
