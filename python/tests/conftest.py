import json
import os
import subprocess
import sys
import time

import pytest


@pytest.fixture(autouse=True)
def sandbox(tmp_path, monkeypatch):
    """Keeps each test from the user's journal, credentials and files."""
    for name in list(os.environ):
        if (
            name.upper().startswith(("QRUN_", "QUAFU_", "QISKIT_IBM_", "QPU_", "IAM_", "AWS_", "BRAKET_"))
            or "PROXY" in name.upper()
        ):
            monkeypatch.delenv(name)
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setenv("QRUN_HOME", str(tmp_path / "home"))
    monkeypatch.setenv("AWS_EC2_METADATA_DISABLED", "true")
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def emulate(monkeypatch):
    """Starts `qrun emulate` on loopback with the given flags, and points the clouds' variables at it."""
    servers = []

    def start(*flags):
        command = [sys.executable, "-m", "qrun", "emulate", "--port", "0", "--json", *flags]
        servers.append(server := subprocess.Popen(command, stdout=subprocess.PIPE, text=True))
        text = ""
        for line in server.stdout:
            text += line
            if line.rstrip() == "}" or line.startswith("{") and line.rstrip().endswith("}"):
                break
        for name, value in json.loads(text)["variables"].items():
            monkeypatch.setenv(name, value)

    yield start
    for server in servers:
        server.terminate()
        server.communicate()


@pytest.fixture
def wait_for():
    """Waits until something that another thread or process does has happened."""

    def wait(has_happened):
        deadline = time.monotonic() + 60
        while not has_happened():
            assert time.monotonic() < deadline
            time.sleep(0.05)

    return wait
