"""Through each kind of gate, one upstream falls silent before its reply and one in the middle. All wait together."""

import contextlib
import http.client
import os
import sys
import time

import aws_stack
from aws_runtime import Runtime
from wire import PATIENCE, Wire

FIRST, SECOND = b"data: 1\n\n", b"data: 2\n\n"


def through_binary(cleanups):
    """Starts a call, and returns what reads its status and body."""
    proxy = Runtime("proxy", {"TOLLGATE_CONFIG": os.environ["CONFIG"], "TOLLGATE_STREAMING": "true"})
    cleanups.callback(proxy.stop)
    proxy.send(aws_stack.sample("proxy", SESSION_TOKEN=""))

    def read():
        reply = proxy.streamed()
        body, trailers = reply.finish()
        assert not trailers, trailers
        return reply.prelude["statusCode"], body

    return read


def through_local_gate(cleanups):
    connection = http.client.HTTPConnection(os.environ["GATE_URL"].removeprefix("http://"), timeout=PATIENCE)
    cleanups.callback(connection.close)
    connection.request("POST", "/slow")

    def read():
        reply = connection.getresponse()
        return reply.status, reply.read()

    return read


def begin(call):
    call.begin()
    call.send_chunk(FIRST)


def main(seconds, cleanups):
    aws_stack.create_keys()
    upstream, waiting = Wire(int(os.environ["UPSTREAM_PORT"])), []
    for gate, start in (("the proxy's binary", through_binary), ("the local gate", through_local_gate)):
        for silent in ("before", "within"):
            read, call = start(cleanups), upstream.accept()
            call.body()
            if silent == "within":
                begin(call)
            waiting.append((gate, silent, read, call, time.monotonic()))

    time.sleep(seconds)
    for gate, silent, read, call, began in waiting:
        if silent == "before":
            begin(call)
        call.send_chunk(SECOND)
        call.send_chunk(b"")
        reply = read()
        assert reply == (200, FIRST + SECOND), f"{gate}: {reply}"
        print(f"ok  {gate}, silent {silent} the reply: {time.monotonic() - began:.1f} s")


with contextlib.ExitStack() as stack:
    main(int(sys.argv[1]), stack)
