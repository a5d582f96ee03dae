"""The server's side of sipyco's pc_rpc, for requests that are plain JSON."""

import json
import select
import socket
from collections.abc import Mapping
from typing import Any

from jqa_drivers.emulators.emulation import Faults

LINE_LIMIT = 4 * 1024 * 1024
DELAY_S = 5.0
"""How late a delayed reply is, unless the client has hung up by then."""


class RpcServer:
    """A `legacy` server, as in ARTIQ 8 and before, offers no PYON 2."""

    def __init__(self, targets: Mapping[str, object], description: str, faults: Faults, *, legacy: bool) -> None:
        self._targets, self._description, self._faults = targets, description, faults
        self._features = [] if legacy else ["pyon_v2"]

    def talk(self, client: socket.socket) -> None:
        """Like the real server, it hangs up without a word on whatever is not a call."""
        with client.makefile("rb") as stream:
            if stream.readline(LINE_LIMIT) != b"ARTIQ pc_rpc\n":
                return
            greeting = {"targets": sorted(self._targets), "description": self._description}
            _send(client, json.dumps(greeting | ({"features": self._features} if self._features else {})))
            name, *features = stream.readline(LINE_LIMIT).decode(errors="replace")[:-1].split(" ")
            if name not in self._targets or not set(features) <= set(self._features):
                return
            target, encode = self._targets[name], _pyon_2 if features else _pyon_1
            _send(client, encode({method for method in dir(target) if not method.startswith("_")}))
            while (line := stream.readline(LINE_LIMIT + 1)).endswith(b"\n"):
                try:
                    request = json.loads(line)
                except ValueError:
                    return
                reply = encode(_answer(target, request))
                # Both strike once the call has been carried out, which is the harder case for a client.
                if self._faults.strikes("drop"):
                    return
                if self._faults.strikes("delay"):
                    select.select([client], [], [], DELAY_S)
                _send(client, reply)


def _answer(target: object, request: object) -> dict[str, object]:
    try:
        return {"status": "ok", "ret": _call(target, request)}
    except Exception as error:
        packed = {"class": type(error).__name__, "message": str(error), "traceback": []}
        return {"status": "failed", "exception": packed}


def _call(target: object, request: Any) -> object:
    if request["action"] != "call":
        raise ValueError(f"Unknown action: {request['action']}")
    if request["name"].startswith("_"):
        raise AttributeError(f"'{type(target).__name__}' object has no attribute '{request['name']}'")
    return getattr(target, request["name"])(*request["args"], **request["kwargs"])


def _send(client: socket.socket, line: str) -> None:
    client.sendall(f"{line}\n".encode())


def _pyon_1(value: object) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{_pyon_1(key)}: {_pyon_1(item)}" for key, item in value.items()) + "}"
    if isinstance(value, set):
        return "{" + ", ".join(map(_pyon_1, value)) + "}"
    return json.dumps(value)


def _pyon_2(value: object) -> str:
    def wrapped(item: object) -> object:
        if isinstance(item, set):
            return {"__jsonclass__": ["set", [list(item)]]}
        if not isinstance(item, dict):
            return item
        if all(isinstance(key, str) for key in item):
            return {key: wrapped(inner) for key, inner in item.items()}
        return {"__jsonclass__": ["dict", [[[key, wrapped(inner)] for key, inner in item.items()]]]}

    return json.dumps(wrapped(value), separators=(",", ":"))
