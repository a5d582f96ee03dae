"""The emulated instruments, spoken to over a bare socket, refuse what their manuals refuse."""

import socket
from contextlib import contextmanager

import numpy as np
import pytest

from jqa_drivers.emulators.keysight import emulate
from jqa_drivers.emulators.loopback import HOST


def block(data):
    return b"#%d%d%s" % (len(str(len(data))), len(data), data)


@pytest.fixture(scope="module")
def device():
    with emulate(np.eye(2), 0) as emulation:
        yield emulation.device


@contextmanager
def connected(address):
    with socket.create_connection((HOST, int(address.split("::")[2])), 20) as link, link.makefile("rb") as replies:

        def codes(*messages):
            link.sendall(b"\n".join([b"*RST;*CLS", *messages, *[b"SYST:ERR?"] * 21, b""]))
            return [code for _ in range(21) if (code := int(replies.readline().split(b",")[0]))]

        yield codes


ARB = b"DATA:ARB:DAC a," + block(b"\n\0" * 32)
STEP = b',"a",1,repeat,maintain,4'
GENERATOR = [
    ([ARB, b"source1:function:arbitrary a;:FUNC ARB;VOLT 2", b"DATA:SEQ " + block(b'"s"' + STEP * 512)], []),
    ([b"SOUR3:VOLT 1"], [-113]),
    ([b"SOUR1:FUNC:ARB:SRAT 1e6;VOLT 1"], [-113]),
    ([b"VOLT 11"], [-222]),
    ([b"VOLT high"], [-104]),
    ([b"VOLT"], [-109]),
    ([b"FUNC:ARB:SRAT 1.1e9"], [-222]),
    ([b"FUNC:ARB missing"], [-224]),
    ([ARB, ARB], [786]),
    ([b"DATA:ARB:DAC a," + block(bytes(62))], [-222]),
    ([b"DATA:ARB:DAC a," + block(bytes(65))], [-161]),
    ([b"DATA:ARB:DAC thirteenchars," + block(bytes(64))], [-224]),
    ([b"DATA:ARB:DAC a," + block(bytes(2 * 4_194_305))], [-225]),
    ([b"DATA:SEQ " + block(b'"s"' + STEP)], [-224]),
    ([ARB, b"DATA:SEQ " + block(b'"s"' + STEP * 513)], [-225]),
    ([ARB, b"DATA:SEQ " + block(b'"s","a",1000001,repeat,maintain,4')], [-222]),
    ([ARB, b"DATA:SEQ " + block(b'"s","a",1,repeat,maintain,30')], [-222]),
    ([ARB, b"DATA:SEQ " + block(b'"s","a",1,twice,maintain,4')], [-224]),
    ([b"*TRG"], [-211]),
    ([b"NOPE"] * 25, [-113] * 19 + [-350]),
]
COUNTER = [
    ([b"CONF:TOT:TIM 0.005,(@1)", b"SAMP:COUN 1e6;:INIT;:ABOR;:INIT"], []),
    ([b"SAMP:COUN 1000001"], [-222]),
    ([b"SYST:TIM 0.001"], [-222]),
    ([b"INP1:LEV 6"], [-222]),
    ([b"INIT", b"INIT"], [-213]),
    ([b"OUTP ON;:TOT:GATE:SOUR EXT;:INIT"], [-221]),
    ([b"R? 1"], [-230]),
]
CASES = [("generator", *case) for case in GENERATOR] + [("counter", *case) for case in COUNTER]


@pytest.mark.parametrize(("name", "messages", "errors"), CASES, ids=range(len(CASES)))
def test_error_codes(device, name, messages, errors):
    with connected(device[name]) as codes:
        assert codes(*messages) == errors
