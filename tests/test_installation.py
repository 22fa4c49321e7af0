"""The package as users get it: installed outside the checkout."""

import json
import os
import re
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import pytest
import urllib3

from tests.support.docs import ROOT
from tests.support.servers import Process, free_port


def wheel(folder):
    subprocess.run([sys.executable, "-m", "build", "--wheel", "--no-isolation", "-o", folder, ROOT], check=True)
    return str(next(folder.glob("*.whl")))


def git_url():
    if not (ROOT / ".git").exists():
        pytest.skip("this copy of the project is not a git checkout")
    return f"git+{ROOT.as_uri()}"


def install(source, folder):
    """A new environment that borrows this one's dependencies, but not its editable bitpeak."""
    venv.create(folder)
    packages = Path(sysconfig.get_path("purelib", vars={"base": str(folder)}))
    (packages / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    options = ["--no-deps", "--no-index", "--no-build-isolation", "--ignore-installed", "--no-compile"]
    subprocess.run([folder / "bin/python", "-m", "pip", "install", "--quiet", *options, source], check=True)
    return packages


def test_an_installation_from_git_has_every_committed_file_of_the_packages(tmp_path):
    packages = install(git_url(), tmp_path / "environment")
    command = ["git", "ls-tree", "-r", "--name-only", "HEAD", "bitpeak", "models", "workers", "service", "migrations"]
    files = subprocess.check_output(command, cwd=ROOT, text=True).split()
    assert files and [file for file in files if not (packages / file).exists()] == []
    assert "solve" in subprocess.check_output([tmp_path / "environment/bin/bitpeak", "--help"], text=True)


def test_an_installed_service_migrates_solves_and_serves_its_pages(tmp_path, monkeypatch):
    monkeypatch.delenv("PYTHONPATH", raising=False)
    packages = install(wheel(tmp_path), tmp_path / "environment")
    assert (packages / "bitpeak/py.typed").exists()
    home = tmp_path / "home"
    home.mkdir()
    for name in ("models", "service", "workers", "migrations"):
        (home / f"{name}.py").write_text("raise SystemExit('the user\\'s own module was imported')")
    port = free_port()
    command = ["env", "-C", home, tmp_path / "environment/bin/bitpeak", "serve", "--port", str(port)]
    server = Process(command, tmp_path / "log", os.environ | {"BITPEAK_DATA_DIR": "store"}, port).start()
    try:
        url = f"http://127.0.0.1:{port}"
        problem = {"type": "qubo", "sense": "min", "matrix": [[-2, 1.5], [0, -2]]}
        job = urllib3.request("POST", f"{url}/v1/jobs", json={"problem": problem, "max_evaluations": 100}).json()
        job = urllib3.request("GET", f"{url}/v1/jobs/{job['id']}?wait=200", timeout=250).json()
        assert (job["status"], job["best"]["value"]) == ("succeeded", -2.5), json.dumps(job)
        for page in ("/", "/docs"):
            files = re.findall(r'(?:src|href)="([^"]+\.(?:js|css))', urllib3.request("GET", url + page).data.decode())
            assert files
            assert {urllib3.request("GET", f"{url}/{file.lstrip('/')}").status for file in files} == {200}
    finally:
        server.kill()


def test_the_demo_solves_both_problems_and_exits():
    output = subprocess.check_output([sys.executable, ROOT / "examples/demo.py"], text=True)
    found, best = (
        int(re.findall(rf"{label}: ([\d,]*\d)", output)[-1].replace(",", "")) for label in ("Result", "ming")
    )
    assert output.count("Result:") == 2
    assert found >= 0.9 * best
