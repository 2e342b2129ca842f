"""`coppice keygen` and `coppice check`, with real files."""
import json
import subprocess

import pytest

from lab import BIN

MOST_CONFIG_BYTES = 1024 * 1024


def coppice(*arguments, code=0):
    run = subprocess.run([BIN / "coppice", *arguments], text=True, capture_output=True, timeout=60)
    assert run.returncode == code, run.stderr
    return run.stderr if code else run.stdout


@pytest.fixture
def key(tmp_path):
    coppice("keygen", tmp_path / "cluster.key")
    return tmp_path / "cluster.key"


@pytest.fixture
def settings(tmp_path, key):
    (tmp_path / "coppice.yaml").write_text(f"name: fra-1\nkey_file: {key.name}\n")
    return tmp_path / "coppice.yaml"


def test_a_new_key_file_is_private_and_never_overwritten(key):
    content = key.read_text()
    assert key.stat().st_mode & 0o777 == 0o600
    assert len(content.splitlines()) == 1
    assert "exists" in coppice("keygen", key, code=2)
    assert key.read_text() == content


def test_a_printed_key_can_be_added_to_the_file(settings, key):
    first = json.loads(coppice("check", "--json", settings))["keys"]
    key.write_text(key.read_text() + coppice("keygen"))
    both = json.loads(coppice("check", "--json", settings))["keys"]
    assert len(both) == 2 and both[:1] == first


def test_a_key_file_that_others_can_read_is_refused(settings, key):
    key.chmod(0o640)
    assert "is valid: fra-1" in coppice("check", settings)
    key.chmod(0o644)
    assert f"chmod 600 {key}" in coppice("check", settings, code=2)


def test_a_missing_key_file_is_refused_unless_it_is_left_unread(settings, key):
    key.unlink()
    assert f"coppice keygen {key}" in coppice("check", settings, code=2)
    assert "is valid" in coppice("check", "--no-keys", settings)


def test_a_mistake_is_given_with_file_line_column_and_the_mend(settings):
    settings.write_text("name: a\nmax_degre: 3\n")
    assert coppice("check", settings, code=2) == (
        f"coppice: {settings}:2:1: unknown setting 'max_degre'; did you mean max_degree?\n")


def test_utf16_is_read(settings):
    settings.write_text(settings.read_text().replace("fra", "köln"), encoding="utf-16")
    assert json.loads(coppice("check", "--json", settings))["name"] == "köln-1"


def test_the_size_of_a_configuration_is_capped(settings):
    settings.write_text(settings.read_text().ljust(MOST_CONFIG_BYTES, "#"))
    coppice("check", settings)
    settings.write_text(settings.read_text() + "#")
    assert f"limit of {MOST_CONFIG_BYTES} bytes" in coppice("check", settings, code=2)
