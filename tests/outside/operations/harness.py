"""Function binaries under Lambda's emulator or a stand-in for it, and the local gate that shares their store."""

import json
import os
import signal
import socket
import subprocess
import tempfile
import time
import unittest
import urllib.request
from pathlib import Path

import aws_stack
from aws_runtime import Runtime
from wire import Wire


def free_address():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()


def send(method, url, body=None, headers=None):
    data = None if body is None else json.dumps(body).encode()
    request = urllib.request.Request(url, data, {"Content-Type": "application/json"} | (headers or {}), method=method)
    with urllib.request.urlopen(request) as reply:
        return json.loads(reply.read() or "null")


def admin(method, path, body=None):
    token = Path(os.environ["GATE_DATA"], "admin-token").read_text().strip()
    return send(method, f"{os.environ['GATE_URL']}/api/v1/admin/{path}", body, {"Authorization": f"Bearer {token}"})


def scratch_file(text=""):
    with tempfile.NamedTemporaryFile("w", dir=os.environ["SCRATCH"], delete=False) as file:
        file.write(text)
    return Path(file.name)


class Instance:
    """One instance of a function. Calling it sends an event."""

    def __init__(self, function, variables):
        self.address, self.log = free_address(), scratch_file()
        command = [
            os.environ["RIE"],
            *("--runtime-interface-emulator-address", "{}:{}".format(*self.address)),
            *("--runtime-api-address", "{}:{}".format(*free_address())),
            aws_stack.binary(function),
        ]
        environment = aws_stack.environment(variables)
        with self.log.open("w") as log:
            self.process = subprocess.Popen(command, env=environment, stdout=log, stderr=log, start_new_session=True)
        while socket.socket().connect_ex(self.address) != 0:
            assert self.process.poll() is None, self.log.read_text()
            time.sleep(0.02)

    def __call__(self, event):
        return send("POST", "http://{}:{}/2015-03-31/functions/function/invocations".format(*self.address), event)

    def stop(self):
        os.killpg(self.process.pid, signal.SIGKILL)
        self.process.wait()


class Case(unittest.TestCase):
    def setUp(self):
        send("POST", f"{os.environ['MOTO_URL']}/moto-api/reset")
        aws_stack.create_keys()

    def start(self, function, **variables):
        instance = Instance(function, variables)
        self.addCleanup(instance.stop)
        return instance

    def start_by_hand(self, function, config, **variables):
        runtime = Runtime(function, {"TOLLGATE_CONFIG": str(scratch_file(config))} | variables)
        self.addCleanup(runtime.stop)
        return runtime

    def serve_by_hand(self):
        wire = Wire()
        self.addCleanup(wire.close)
        return wire

    def serve(self, **options):
        server = aws_stack.Server("127.0.0.1", **options)
        self.addCleanup(server.shutdown)
        return server
