"""Tests too heavy for CI. They install what they need, and use build/ as tools/test leaves it.

    /usr/bin/python3 -m pytest tests/optional
"""
import pathlib
import subprocess
import sys

import pytest

ROOT = pathlib.Path(__file__).resolve().parents[2]
sys.path.insert(0, str(ROOT))

from tests.system.conftest import cluster, network  # noqa: E402, F401


@pytest.fixture(scope="module", autouse=True)
def debian_packages(request):
    """Installs what the module lists as PACKAGES."""
    wanted = getattr(request.module, "PACKAGES", [])
    subprocess.run([ROOT / "tools/install-packages", "test", *wanted], check=True)
