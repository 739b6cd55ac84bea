"""Puts pip in the running environment, without root, where Debian's Python lacks `ensurepip`.

It takes the wheel from Debian's own package, which apt downloads and verifies for any user.
"""

import subprocess
import sys
import tempfile
from pathlib import Path


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        try:
            subprocess.run(["apt-get", "download", "python3-pip-whl"], cwd=folder, check=True)
            subprocess.run(["dpkg-deb", "--extract", *Path(folder).glob("*.deb"), folder], check=True)
        except (OSError, subprocess.CalledProcessError):
            sys.exit(
                "This Python cannot install pip. Run `sudo apt update && sudo apt install python3-venv`, and retry."
            )
        (wheel,) = Path(folder).rglob("pip-*.whl")
        subprocess.run([sys.executable, wheel / "pip", "install", "--quiet", "--no-index", wheel], check=True)


if __name__ == "__main__":
    main()
