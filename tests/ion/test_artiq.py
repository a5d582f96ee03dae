"""The client of an ARTIQ master, and the experiment that a lab is given."""

import json
import logging
import sys
import threading
from contextlib import closing, contextmanager
from importlib.resources import files
from pathlib import Path
from types import SimpleNamespace
from unittest.mock import Mock

import numpy as np
import pytest

from jqa_core.circuit import Circuit, Pulse
from jqa_drivers import DeviceError, OperatorNeeded, TransientError
from jqa_drivers.emulators.artiq_lanes import Lanes
from jqa_drivers.emulators.artiq_master import DatasetDB, scheduling
from jqa_drivers.emulators.emulation import Faults
from jqa_drivers.emulators.loopback import HOST, serving
from jqa_drivers.emulators.pc_rpc import RpcServer
from jqa_drivers.instruments.artiq import RemoteError, Target
from jqa_drivers.instruments.artiq_runs import Master, MasterSettings
from tests.ion.benches import bench, ion_bench


@contextmanager
def answering(*replies):
    heard = []

    def talk(client):
        with client.makefile("rb") as lines:
            for reply in replies:
                heard.append(lines.readline().decode().rstrip("\n"))
                client.sendall(reply.encode() + b"\n")

    with serving(talk) as port, closing(Target(HOST, port, ("schedule", "master_schedule"), 20)) as target:
        yield target, heard


@contextmanager
def master(worker, *, legacy=False, **keys):
    """`worker` gets a run's expid, and returns what the experiment would publish."""
    datasets, prefix = DatasetDB(), "master_" * legacy

    def work(rid, expid, _):
        report = worker(expid)
        datasets.set(f"jqa.counts.{rid}", {"ticket": expid["arguments"]["ticket"]} | report)

    with scheduling(work) as scheduler:
        targets = {f"{prefix}schedule": scheduler, f"{prefix}dataset_db": datasets}
        with (
            serving(RpcServer(targets, "", Faults("drop", "delay"), legacy=legacy).talk) as port,
            closing(Master(MasterSettings(host=HOST, port=port, **keys))) as client,
        ):
            yield client, scheduler, datasets


def test_the_transcript_of_a_call():
    greeting = '{"targets":["schedule"],"description":null,"features":["pyon_v2"]}'
    status = '{"status":"ok","ret":{"__jsonclass__":["dict",[[[7,{"status":"running"}]]]]}}'
    failure = '{"status":"failed","exception":{"class":"KeyError","message":"RID not found"}}'
    with answering(greeting, "[]", status, failure) as (target, heard):
        assert target.call("get_status") == {7: {"status": "running"}}
        with pytest.raises(RemoteError, match="KeyError: RID not found"):
            target.call("check_pause", 8)
    assert heard[:2] == ["ARTIQ pc_rpc", "schedule pyon_v2"]
    assert json.loads(heard[3]) == {"action": "call", "name": "check_pause", "args": [8], "kwargs": {}}


def test_an_old_server_s_reply_is_never_evaluated():
    reply = '{"status": "ok", "ret": {1: [true, -2, open("made", "w")]}}'
    with answering('{"targets": ["master_schedule"]}', "{}", reply) as (target, heard):
        assert target.call("get_status") == {1: [True, -2, None]}
    assert heard[1] == "master_schedule"
    assert not Path("made").exists()


@pytest.mark.parametrize(("greeting", "words"), [("HTTP/1.1 400 Bad", "pc_rpc"), ('{"targets":["laser"]}', "laser")])
def test_another_kind_of_server_is_named(greeting, words):
    with answering(greeting) as (target, _), pytest.raises(DeviceError, match=words):
        target.call("get_status")


@pytest.mark.parametrize("legacy", [False, True])
def test_a_run_leaves_nothing_on_the_master_and_text_stays_text(legacy):
    name = 'a"}]\n{"action": "call"'
    with master(lambda expid: {"counts": [expid["file"]]}, legacy=legacy, experiment=name) as (client, queue, data):
        assert client.run("", 1.0) == [name]
        assert queue.get_status() == data.data == {}


@pytest.mark.parametrize(
    ("report", "error", "words"),
    [
        ({"ticket": "another run's", "counts": [1]}, TransientError, "without counts"),
        ({"error": "RTIOUnderflow"}, TransientError, "RTIOUnderflow"),
        ({"terminated": True}, OperatorNeeded, "terminated"),
    ],
)
def test_a_run_that_did_not_finish_gives_no_counts(report, error, words):
    with master(lambda *_: report) as (client, *_), pytest.raises(error, match=words):
        client.run("", 1.0)


def test_a_batch_that_waits_too_long_is_withdrawn():
    free = threading.Event()
    with master(lambda *_: free.wait(20), queue_timeout_s=0.01) as (client, queue, _):
        theirs = queue.submit("main", {})
        with pytest.raises(TransientError, match=f"held by run {theirs}"):
            client.run("", 1.0)
        assert list(queue.get_status()) == [theirs]
        free.set()


def test_a_missing_experiment_is_named():
    with bench("artiq", experiment="typo.py") as (device, _), pytest.raises(DeviceError, match=r"typo\.py"):
        device.measure_B(1)


@pytest.fixture
def experiment(monkeypatch):
    """The template, with its kernels run as plain Python on devices that note each edge's time."""
    clock, edges, datasets = SimpleNamespace(now=0), [], {}

    def pulse(name):
        def play(length):
            edges.append((name, clock.now, length))
            clock.now += length

        return play

    def get_device(name):
        dds = {"sw.pulse_mu": pulse("switch"), "frequency_to_ftw": int, "turns_to_pow": int, "amplitude_to_asf": int}
        return Mock(pulse_mu=pulse(name), gate_rising_mu=pulse(name), fetch_count=lambda: len(edges), **dds)

    language = SimpleNamespace(EnvExperiment=object, StringValue=str, kernel=lambda f: f, rpc=lambda flags: lambda f: f)
    language.now_mu, language.at_mu = lambda: clock.now, lambda time: setattr(clock, "now", time)
    monkeypatch.setitem(sys.modules, "artiq.experiment", language)
    monkeypatch.setitem(sys.modules, "artiq.coredevice.ad9910", SimpleNamespace(PHASE_MODE_TRACKING=2))
    exec(files("jqa_lab").joinpath("templates", "artiq_experiment.py.txt").read_text("utf-8"), names := {})
    made = names["JqaBatch"]()
    made.get_device, made.setattr_device, made.setattr_argument = get_device, Mock(), Mock()
    made.core, made.scheduler, made.ticket = Mock(ref_period=1e-9), Mock(rid=5), "ours"
    made.get_dataset = lambda key, default, **_: datasets.get(key, default)
    made.set_dataset = lambda key, value, **_: datasets.update({key: value})
    made.build()
    events = [["tone", 5000, 300, 1e8, 0.0, 1.0], ["slot", 6000, 50], ["window", 7000, 900]]
    made.batch = json.dumps({"version": 1, "cooling_ns": 100, "programs": [{"shots": 2, "events": events}]})
    return made, edges, datasets


def test_the_experiment_times_each_shot_from_the_end_of_cooling(experiment):
    made, edges, datasets = experiment
    made.run()
    shot = [("ttl4", 0, 100), ("switch", 5100, 300), ("ttl6", 6100, 50), ("ttl0_counter", 7100, 900)]
    assert edges == [(name, origin + start, length) for origin in (0, 8000) for name, start, length in shot]
    assert [call.kwargs["ref_time_mu"] for call in made.dds.set_mu.call_args_list] == [100, 8100]
    report = {"ticket": "ours", "counts": [4, 8], "checks_rtio": True}
    assert datasets == {"jqa.counts.5": report, "jqa.runs": [[5, "ours"]]}


def test_every_run_initializes_its_channel_before_the_first_tone(experiment):
    made, _, datasets = experiment
    made.dds.init.side_effect = [ValueError("Urukul AD9910 AUX_DAC mismatch"), None]
    made.run()
    assert [name for name, *_ in made.dds.method_calls][:4] == ["init", "cpld.init", "init", "set_mu"]
    made.dds.init.side_effect = ValueError("Urukul AD9910 AUX_DAC mismatch")
    with pytest.raises(ValueError, match="AUX_DAC"):
        made.run()
    assert "AUX_DAC" in datasets["jqa.counts.5"]["error"]


def test_each_shot_waits_for_an_edge_of_the_mains(experiment):
    made, edges, _ = experiment
    made.batch = json.dumps(json.loads(made.batch) | {"version": 3, "mains_ns": 20_000_000})
    with pytest.raises(ValueError, match=r"self\.mains"):
        made.run()
    made.mains = Mock(**{"timestamp_mu.side_effect": [7_000_000, 27_000_000, -1]})
    made.run()
    assert [start for name, start, _ in edges if name == "ttl4"] == [7_200_000, 27_200_000]
    with pytest.raises(ValueError, match="no edge"):
        made.run()


def test_a_master_that_is_not_listening_is_explained():
    with serving(lambda _: None) as port, pytest.raises(TransientError, match="--bind"):
        Target(HOST, port, ("schedule",), 20).call("get_status")


def test_an_experiment_that_fails_turns_its_outputs_off_and_says_why(experiment):
    made, _, datasets = experiment
    made.counter.gate_rising_mu = Mock(side_effect=OSError("underflow"))
    with pytest.raises(OSError, match="underflow"):
        made.run()
    assert datasets["jqa.counts.5"] == {"ticket": "ours", "error": "OSError: underflow"}
    assert all(output.off.called for output in (made.dds.sw, made.detection, made.trigger))


def test_the_other_channels_of_the_urukul_can_be_left_alone(experiment):
    made, _, _ = experiment
    made.initialize.__globals__["INITIALIZE_DDS"] = False
    made.run()
    assert {name for name, *_ in made.dds.method_calls if "init" in name} == {"sync_data.init"}


def test_an_error_that_artiq_only_logs_costs_the_run_its_counts(experiment):
    made, _, datasets = experiment
    log = logging.getLogger("artiq.coredevice.comm_kernel")
    made.rest = lambda: log.warning("Mismatch between gateware and software versions")
    made.run()
    made.rest = lambda: log.warning("collision(s) and sequence error(s) reported during kernel execution")
    with pytest.raises(RuntimeError):
        made.run()
    assert datasets["jqa.counts.5"].keys() == {"ticket", "error"}
    assert "collision(s) and sequence error(s)" in datasets["jqa.counts.5"]["error"]


def test_lanes_hold_eight_events_of_one_cycle_and_stop_at_a_later_event():
    together, blocked = Lanes(), Lanes()
    together.submit(*range(80, 88), 80)
    blocked.submit(10_000, *(time for time in range(0, 800, 100) for _ in range(2)))
    assert (together.dropped, blocked.dropped) == (1, 2)


def barium_batches(monkeypatch, **changes):
    """Plays a circuit on the mains, with `changes` to what is sent. Returns the batches."""
    batches, run = [], Master.run

    def noted(self, batch, seconds):
        batches.append(json.dumps(json.loads(batch) | changes))
        return run(self, batches[-1], seconds)

    monkeypatch.setattr(Master, "run", noted)
    with ion_bench("artiq", np.eye(4), "barium", mains_hz=60, retune=False) as (device, _):
        pulses = tuple(Pulse(*pair, 0.0, 0.4) for pair in sorted(device.couplings))
        list(device.run([Circuit(1, pulses, 1, pulses, (0, 1, 2, 3), 3)]))
    return batches


def test_a_gate_of_the_mains_that_stays_open_loses_events_on_the_emulator(monkeypatch):
    with pytest.raises(TransientError, match="sequence error"):
        barium_batches(monkeypatch, version=2)


def test_the_experiment_loses_no_event_of_barium_on_the_mains(experiment, monkeypatch):
    made, _, datasets = experiment
    [made.batch], lanes, language = barium_batches(monkeypatch), Lanes(), sys.modules["artiq.experiment"]
    waited = SimpleNamespace(until=0)

    def edge(*_):
        lanes.submit(language.now_mu())

    def pulse(length):
        edge()
        language.at_mu(language.now_mu() + length)
        edge()
        return language.now_mu()

    def timestamp_mu(until):
        waited.until = until - made.mains_mu + 1000
        return waited.until

    made.cooling = made.detection = made.trigger = made.dds.sw = Mock(on=edge, off=edge, pulse_mu=pulse)
    made.mains = Mock(gate_rising_mu=pulse, _set_sensitivity=edge, timestamp_mu=timestamp_mu)
    made.counter.gate_rising_mu, made.dds.set_mu = pulse, lambda *_, **__: (pulse(1256), edge())
    made.core.break_realtime = lambda: language.at_mu(max(language.now_mu(), waited.until) + 125_000)
    made.scheduler.check_termination.return_value = False
    made.run()
    assert datasets["jqa.counts.5"]["counts"]
    assert lanes.dropped == 0


@pytest.mark.parametrize(("report", "warnings"), [({}, 1), ({"checks_rtio": True}, 0)])
def test_an_experiment_that_does_not_look_for_lost_events_is_warned_of(report, warnings, caplog):
    with master(lambda _: {"counts": []} | report) as (client, *_):
        client.run("", 1.0)
        client.run("", 1.0)
    assert caplog.text.count("sequence or collision") == warnings


def test_the_price_is_that_of_a_run_and_not_of_a_circuit():
    with bench("artiq", seconds_per_job=6) as (device, _):
        assert (device.seconds_per_job, device.max_batch) == (6, 1000)
        assert device.seconds_per_setting < 0.1
