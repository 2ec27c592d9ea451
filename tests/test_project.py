"""What ships: the example configurations and the wheel."""

import os
import subprocess
import sys

import pytest

from tests.product import ROOT, command


@pytest.mark.parametrize("example", sorted((ROOT / "config").glob("*.yaml")), ids=lambda path: path.name)
def test_each_example_configuration_is_valid(example):
    result = command("check", "-c", example)
    assert result.status == 0, result.err


@pytest.mark.exhaustive
def test_the_wheel_holds_every_file_of_the_package_and_runs(tmp_path):
    site = tmp_path / "site"
    install = [
        sys.executable,
        "-m",
        "pip",
        "install",
        "-q",
        "--no-deps",
        "--no-build-isolation",
        "--no-compile",
    ]
    subprocess.run([*install, "--target", site, ROOT], check=True, capture_output=True)

    def files(root):
        found = (root / "reliamon").rglob("*.*")
        return {path.relative_to(root) for path in found if "__pycache__" not in path.parts}

    assert files(site) == files(ROOT)
    environment = os.environ | {"PYTHONPATH": str(site)}
    shown = subprocess.run(
        [site / "bin" / "reliamon", "--version"], env=environment, capture_output=True, text=True
    )
    assert shown.stdout.startswith("reliamon 0.")
