"""Wattrig installed as its users install it, in a new environment outside the checkout."""

import os
import subprocess
import sys

import pytest

from testbed.manual import ROOT


@pytest.mark.timeout(1500)
@pytest.mark.parametrize("source", ["wheel", "git"])
def test_a_new_installation_runs_the_demo_and_the_example_test(tmp_path, source):
    def run(*command):
        environment = {key: value for key, value in os.environ.items() if not key.startswith("PYTHON")}
        done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    wanted = f"git+{ROOT.as_uri()}"
    if source == "wheel":
        run(sys.executable, "-m", "build", "--wheel", "--outdir", tmp_path, ROOT)
        (wanted,) = tmp_path.glob("*.whl")
    run(sys.executable, "-m", "venv", "--without-pip", "env")
    run(sys.executable, "-m", "pip", "--python", "env/bin/python", "install", "--quiet", "--no-compile", wanted)
    assert "every output is confirmed safe" in run("env/bin/wattrig", "demo", "--for", "5s")
    assert "pv-bench" in run("env/bin/wattrig", "list")
    if source == "wheel":
        run("env/bin/wattrig", "init", "pv-bench", "bench")
        run(sys.executable, "-m", "pip", "--python", "env/bin/python", "install", "--quiet", "--no-compile", "pytest")
        assert "2 passed" in run("env/bin/python", "-m", "pytest", "bench")
