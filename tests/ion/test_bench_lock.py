"""One run a bench."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pytest

from jqa_core.config.yaml_file import dump_yaml
from jqa_core.records import Acquisition, Notice
from jqa_drivers.bench_lock import BenchInUse, BenchLock
from jqa_drivers.emulators import photonic
from jqa_drivers.emulators.keysight import Bench
from jqa_drivers.registry import find_driver
from jqa_lab import diagonalize, open_session
from jqa_lab.cli import main
from tests.ion.benches import EMULATORS, SEED, SHIFT, calibrated, true_lines

PORT = f"ASRL/dev/no-such-port-{os.getpid()}::INSTR"


@pytest.mark.parametrize("kind", [*EMULATORS, "photonic"])
def test_latecomers_are_refused_and_the_run_ends_as_if_alone(kind, capsys):
    def run(session, latecomers):
        def on_record(record):
            assert not isinstance(record, Notice) or "again" not in record.text
            while isinstance(record, Acquisition) and latecomers:
                with pytest.raises(SystemExit) as ending:
                    main([latecomers.pop(), "bench.yaml"])
                refusals.append((ending.value.code, "".join(capsys.readouterr().err.split())))

        with (EMULATORS | {"photonic": photonic.emulate})[kind](SHIFT, SEED) as emulation:
            keys = emulation.device | ({} if kind == "photonic" else {"lines": true_lines()})
            Path("bench.yaml").write_text(dump_yaml({"device": keys}), encoding="utf-8")
            device = find_driver(keys.pop("driver"))(**keys)
            result = diagonalize(device, session, on_record=on_record, shots=10, max_shots=600, bench_model="none")
            with device.lock.last_use():  # the run has let go, though its device is still open
                device.close()
        assert result.status in ("budget", "noise_floor"), result.message  # the chip is not calibrated
        return [readings.outcomes for _, readings, _ in open_session(session).readings()]

    refusals = []
    shots = run("shared.h5", ["check", "run"])
    assert len(refusals) == 2
    for code, words in refusals:
        assert code
        assert f"inusebyprocess{os.getpid()}" in words
        assert "shared.h5" in words
    if kind != "photonic":  # whose photons come by the clock
        assert np.array_equal(np.concatenate(shots), np.concatenate(run("alone.h5", [])))


def test_a_killed_run_leaves_no_lock():
    holder = f"from jqa_drivers.bench_lock import *; (lock := BenchLock([{PORT!r}])).take(); print(flush=True); input()"
    with subprocess.Popen([sys.executable, "-c", holder], stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        process.stdout.readline()
        with pytest.raises(BenchInUse, match=f"in use by process {process.pid}"):
            BenchLock([PORT]).take()
        process.kill()
    with BenchLock([PORT]).last_use():
        pass


USER = """
import os, sys, encodings.utf_8
from jqa_drivers import bench_lock
bench_lock.FOLDER = bench_lock.Path(sys.argv[1])
os.umask(0o077)
os.setgid(int(sys.argv[2]))
os.setuid(int(sys.argv[2]))
for _ in sys.stdin:
    try:
        (lock := bench_lock.BenchLock(["GPIB::29"])).take()
        print("taken", flush=True)
    except bench_lock.DeviceError as error:
        print(error, flush=True)
"""


@pytest.mark.skipif(os.name != "posix" or os.getuid() != 0, reason="only root can act as two users")
def test_a_second_user_is_told_and_gets_the_bench_once_the_first_is_killed():
    def user(number):
        command = [sys.executable, "-c", USER, f"{shared}/benches", str(number)]
        return subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)

    def take(process):
        print(file=process.stdin, flush=True)
        return process.stdout.readline()

    with tempfile.TemporaryDirectory(dir="/tmp") as shared, user(61001) as first, user(61002) as second:
        Path(shared).chmod(0o1777)
        assert take(first) == "taken\n"
        assert f"in use by process {first.pid}" in take(second)
        first.kill()
        first.wait()
        assert take(second) == "taken\n"


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ("TCPIP::localhost::5025::SOCKET", "TCPIP0::127.0.0.1::inst0::INSTR"),
        ("GPIB::29::INSTR", "gpib0::29"),
        ("ASRL29::INSTR", "ASRLCOM29::INSTR"),
        ("USB0::0x1313::0x8078::P29::INSTR", "USB::4883::32888::P29::0::INSTR"),
    ],
)
def test_one_instrument_has_one_lock_however_it_is_spelt(first, second):
    with BenchLock([first]).last_use(), pytest.raises(BenchInUse):
        BenchLock([PORT, second]).take()
    with BenchLock([PORT]).last_use():  # the latecomer has kept none of its other instruments
        pass


def test_the_counter_gets_its_own_time_out_back():
    emulated = Bench(SHIFT, SEED)
    emulated.counter.timeout_s = 1.5
    with emulated.served() as emulation, calibrated(emulation) as device:
        device.measure_B(1)
        assert emulated.counter.timeout_s == 2000
        emulation.faults.inject("drop")
        device.safe_state()
        assert emulated.counter.timeout_s == 1.5
