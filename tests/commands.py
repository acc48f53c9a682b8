"""Running the command as users do, in a process of its own."""

import subprocess
import sys
import time

COMMAND = [sys.executable, "-m", "indexsearch"]
PIPES = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}


def start(*arguments, **options):
    return subprocess.Popen([*COMMAND, *map(str, arguments)], **PIPES, **options)


def run(*arguments, status=0, **options):
    result = subprocess.run([*COMMAND, *map(str, arguments)], check=False, timeout=300, **PIPES, **options)
    assert result.returncode == status, result.stderr
    return result


def wait_for(condition, process):
    deadline = time.monotonic() + 240
    while not condition():
        assert process.poll() is None, process.communicate()
        assert time.monotonic() < deadline
        time.sleep(0.005)
