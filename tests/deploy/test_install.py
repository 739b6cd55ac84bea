"""install.sh under DESTDIR. To be quick, pip builds and installs Wattrig alone, and borrows the tests' dependencies."""

import os
import shutil
import signal
import subprocess
import sys
import sysconfig

import pytest

from testbed.manual import ROOT
from testbed.processes import Process
from testbed.servers import installed

PARTS = ["README.md", "pyproject.toml", "constraints.txt", "deploy", "daq", "controllers", "drivers", "simulators"]
RIG = 'name = "bench"\nsetpoints.a.b = { min = 0, max = 1, safe = 0 }\n'
# `python -m venv FOLDER`, but seeing the tests' packages, pip among them, after its own.
PYTHON = f"""#!/bin/sh
[ "$2" = venv ] || exec "{sys.executable}" "$@"
"{sys.executable}" -m venv --without-pip "$3"
for site in "$3"/lib/*/site-packages; do echo "{sysconfig.get_path("purelib")}" >"$site/tests.pth"; done
"""


def snapshot(folder):
    """What each file holds, or where it leads."""
    paths = (path for path in folder.rglob("*") if "__pycache__" not in path.parts)
    return {p: p.readlink() if p.is_symlink() else p.is_file() and p.read_bytes() for p in paths}


def test_the_scripts_pass_shellcheck():
    subprocess.run([installed("shellcheck"), *(ROOT / "deploy").rglob("*.sh")], check=True)


@pytest.mark.timeout(900)
def test_installing_again_changes_nothing_and_upgrading_and_removing_keep_the_data(tmp_path):
    installed("systemd-sysusers")
    source, root = tmp_path / "a checkout", tmp_path / "root"
    source.mkdir()
    subprocess.run(["cp", "-r", *PARTS, source], cwd=ROOT, check=True)
    (tmp_path / "python").write_text(PYTHON)
    (tmp_path / "python").chmod(0o755)
    environment = os.environ | {"DESTDIR": str(root), "PYTHON": str(tmp_path / "python")}
    environment["PIP_COMPILE"] = "0"
    wattrig, rig = root / "usr/local/bin/wattrig", root / "etc/wattrig/bench.toml"
    # systemd-sysusers gives its files to root.
    as_root = [] if os.geteuid() == 0 else [installed("unshare"), "--map-root-user"]

    def install(*words, code=0):
        command = [*as_root, source / "deploy/install.sh", *words]
        done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
        assert done.returncode == code, done.stdout + done.stderr
        return done.stdout + done.stderr

    def change(old, new):
        project = source / "pyproject.toml"
        project.write_text(project.read_text().replace(old, new, 1))

    def version():
        return subprocess.check_output([wattrig, "--version"], text=True).split()[1]

    assert "not installed" in install("add", "mine.toml", code=2)
    install()
    groups = {line.split(":")[0] for line in (root / "etc/group").read_text().split() if line.endswith(":wattrig")}
    assert groups == {"dialout", "gpio", "plugdev"}
    assert {path.suffix for path in (root / "usr/lib").rglob("*wattrig*")} == {".rules", ".conf"}
    for text, message in ((RIG + "oops = 1", "oops"), (RIG + 'journal.path = "x"', "journal.path"), (RIG, None)):
        (tmp_path / "mine.toml").write_text(text)
        assert (message or "wattrig@bench") in install("add", "mine.toml", code=2 if message else 0)
        assert rig.exists() == (not message)
    assert (root / "etc/wattrig/bench.env").stat().st_mode & 0o777 == 0o600
    (root / "etc/udev/rules.d/70-wattrig.rules").write_text("# mine")
    before, first = snapshot(root), version()
    install()
    install("add", "mine.toml")
    assert snapshot(root) == before

    with Process(tmp_path, "run", rig, program=[wattrig]) as service:
        service.says("running")
        change(f'version = "{first}"', 'version = "99.0.0"')
        rig.write_text(RIG + "oops = 1")
        assert "nothing was switched" in install(code=2) and version() == first
        rig.write_text(RIG)
        assert "systemctl restart" in install() and version() == "99.0.0"
        assert "still running" in install("remove", code=2)
        assert service.end(signal.SIGTERM) == 0, service.output
    change("[project]", "[project")
    assert "unchanged" in install(code=2) and version() == "99.0.0"

    kept = {folder: snapshot(root / folder) for folder in ("etc/wattrig", "etc/udev", "var")}
    assert root / "var/lib/wattrig/bench/real.sqlite" in kept["var"]
    install("remove")
    install("remove")
    assert {folder: snapshot(root / folder) for folder in kept} == kept
    assert not list((root / "usr/lib").rglob("*wattrig*"))
    assert not shutil.which(wattrig) and not list((root / "opt").iterdir()) and not list(root.rglob("*.service"))
