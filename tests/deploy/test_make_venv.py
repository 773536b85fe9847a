"""scripts/make-venv.sh where the only Python is too new. Stand-ins take the place of downloads."""

import shutil
import subprocess

import pytest

from tests.deploy.deployed import ROOT, stand_in

TOO_NEW = '[ "$2" = venv ] && mkdir -p "$3" && cp -r tool/bin "$3"'
SUITABLE = '[ "$1" = -c ] || { mkdir .venv && cp -r venv/bin .venv; }'
UV = 'mkdir -p "$UV_PYTHON_INSTALL_DIR" && cp -r fetched "$UV_PYTHON_INSTALL_DIR"'


@pytest.mark.parametrize("online", [True, False])
def test_a_suitable_python_is_fetched_through_uv_or_the_remedy_is_named(tmp_path, online):
    path = stand_in(tmp_path, "python3", TOO_NEW)
    for program in ("cat", "cp", "mkdir"):
        (tmp_path / "bin" / program).symlink_to(shutil.which(program))
    for folder in ("tool", "venv"):
        stand_in(tmp_path / folder, "pip", 'echo "$0 $*" >> calls')
    stand_in(tmp_path / "tool", "uv", UV if online else "exit 1")
    stand_in(tmp_path / "fetched", "python3.12", SUITABLE)
    result = subprocess.run(
        ["/bin/sh", ROOT / "scripts" / "make-venv.sh"],
        cwd=tmp_path,
        env={"PATH": path, "HOME": str(tmp_path)},
        capture_output=True,
        text=True,
        check=False,
    )
    first, *rest = (tmp_path / "calls").read_text().splitlines()
    assert first == ".uv/tool/bin/pip install --quiet uv"
    assert (result.returncode, len(rest)) == ((0, 2) if online else (1, 0)), result.stderr
    assert online != ("PYTHON=/path/to/python3.12" in result.stderr)
