"""The package as users get it."""

import os
import shutil
import subprocess
import sys
import sysconfig
import venv

import pytest

from mse.scenario import examples
from tests.support import ROOT, python

pytestmark = [pytest.mark.slow, pytest.mark.skipif(os.name == "nt", reason="uses a POSIX layout")]


def pip(executable, *arguments):
    subprocess.run([executable, "-m", "pip", "--quiet", *map(str, arguments)], check=True)


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_install_runs_every_example_from_an_empty_folder(tmp_path, source):
    if source == "git" and not ((ROOT / ".git").exists() and shutil.which("git")):
        pytest.skip("not a git checkout")
    target = f"git+{ROOT.as_uri()}"
    if source == "wheel":
        pip(sys.executable, "wheel", "--no-deps", "--wheel-dir", tmp_path, ROOT)
        target = next(tmp_path.glob("fishmse-*.whl"))
    venv.create(tmp_path / "env", with_pip=True)
    scripts, site = tmp_path / "env/bin", next((tmp_path / "env/lib").glob("*/site-packages"))
    # The git install resolves every dependency anew. The wheel borrows them, to save minutes.
    pip(scripts / "python", "install", *["--no-deps"] * (source == "wheel"), target)
    if source == "wheel":
        (site / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    (tmp_path / "empty").mkdir()
    for name in examples.names():
        # One runs them by name, and the other as copies.
        for arguments in [["run", name]] if source == "wheel" else [["init", name], ["run", f"{name}/{name}.toml"]]:
            subprocess.run([scripts / "mse", *arguments], cwd=tmp_path / "empty", check=True)
        assert (tmp_path / f"empty/{name}-results/report.html").stat().st_size > 10_000
    where = subprocess.check_output(
        [scripts / "python", "-c", "import mse; print(mse.__file__)"], cwd=tmp_path, text=True
    )
    assert where.startswith(str(site))


def test_an_install_with_nowhere_to_cache(tmp_path):
    """Files stand where Numba would make its folders, which stops even the superuser."""
    for name in ("mse", "mse_base", "operating_models", "harvest_rules", "scenarios", "data"):
        shutil.copytree(ROOT / name, tmp_path / name, ignore=shutil.ignore_patterns("__pycache__"))
    for package in tmp_path.rglob("__init__.py"):
        (package.parent / "__pycache__").touch()
    (tmp_path / "home").touch()
    environment = {key: value for key, value in os.environ.items() if key != "NUMBA_CACHE_DIR"}
    environment |= {"HOME": str(tmp_path / "home"), "XDG_CACHE_HOME": str(tmp_path / "home")}
    done = python("-m", "mse", "run", "walleye", cwd=tmp_path, env=environment)
    assert done.returncode == 0, done.stderr
    assert not list(tmp_path.rglob("*.nbi"))
