"""Drivers that write past Python's streams, or that hang."""

import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

from jqa_lab import open_session

pytestmark = pytest.mark.skipif(os.name != "posix", reason="these drivers call the C library, and are sent signals")

DRIVER = """
import ctypes, os, time
from jqa_drivers import QuditDevice

class Unruly(QuditDevice):
    dimension = 2
    prepare = rotate = apply_unknown = lambda *_: None

    def measure_B(self, shots):
        os.write(1, b"measuring\\n")
        libc, mutex = ctypes.CDLL(None), ctypes.create_string_buffer(256)
        {}
"""


def started(statement):
    Path("unruly.py").write_text(DRIVER.format(statement), encoding="utf-8")
    Path("bench.yaml").write_text("device: {driver: unruly.py:Unruly}", encoding="utf-8")
    command = [sys.executable, "-c", "from jqa_lab.cli import main; main()", "run", "bench.yaml", "--output", "a.h5"]
    return subprocess.Popen([*command, "--json"], stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)


def test_what_a_driver_writes_to_descriptor_1_stays_out_of_the_json():
    out, err = started("libc.puts(b'buffered'); raise OSError('no signal')").communicate()
    assert json.loads(out)["status"] == "failed"
    assert {"measuring", "buffered"} <= set(err.split())


@pytest.mark.parametrize(
    ("hang", "signals", "status"),
    [("time.sleep(60)", 2, "aborted"), ("libc.pthread_mutex_lock(mutex); libc.pthread_mutex_lock(mutex)", 3, None)],
)
def test_a_driver_that_hangs_does_not_outlive_three_sigterms(hang, signals, status):
    with started(hang) as process:
        try:
            assert "measuring\n" in process.stderr
            for _ in range(signals):
                time.sleep(0.3)
                process.send_signal(signal.SIGTERM)
            _, err = process.communicate(timeout=30)
        finally:
            process.kill()
    assert open_session("a.h5").result.status == status if status else "by hand" in err
