"""The reference exports, through the commands and the reference scorer."""

import os
import subprocess
import sys

import pytest

from tests.programs import BIN


@pytest.mark.timeout(900)
def test_every_reference_export_gets_its_answer(shared):
    command = [sys.executable, shared / "score.py", shared / "exports"]
    environment = os.environ | {"PATH": f"{BIN}{os.pathsep}{os.environ['PATH']}"}
    done = subprocess.run(command, capture_output=True, text=True, env=environment, check=False)
    assert done.returncode == 0, done.stdout + done.stderr
