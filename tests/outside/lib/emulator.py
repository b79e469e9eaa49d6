"""MiniStack, an upstream, and what the owner of a gate does to it. It runs inside `on_emulator`."""

import http.client
import json
import os
import shutil
import socket
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import boto3
import emulator_copy
import tls_relay
from aws_stack import Server

SCRATCH = Path(os.environ["SCRATCH"])
PORT = 4566
STACK = "tollgate"
UPSTREAM = "http://127.0.0.1:9000"
USAGE = {"prompt_tokens": 5, "completion_tokens": 3}


def upstream(request: Any) -> tuple[int, bytes]:
    if request.path == "/v1/chat/completions" and json.loads(request.body).get("stream"):
        choice = {"index": 0, "delta": {"role": "assistant", "content": "Hello to you"}, "finish_reason": "stop"}
        events = (json.dumps({"choices": [choice]}), json.dumps({"choices": [], "usage": USAGE}), "[DONE]")
        return 200, "".join(f"data: {event}\n\n" for event in events).encode()
    if request.path == "/v1/chat/completions":
        choice = {"index": 0, "message": {"role": "assistant", "content": "Hello to you"}, "finish_reason": "stop"}
        return 200, json.dumps({"choices": [choice], "usage": USAGE}).encode()
    return 200, json.dumps({"reached": request.path}).encode()


def until(what: str, condition: Callable[[], Any], seconds: int = 120) -> None:
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.3)


@contextmanager
def step(what: str) -> Iterator[None]:
    started = time.monotonic()
    yield
    print(f"ok  {what} ({time.monotonic() - started:.0f} s)", flush=True)


@contextmanager
def emulator() -> Iterator[None]:
    """Everything that it starts ends with this process, which is the first of its namespace."""
    assert os.getpid() == 1, "start this through on_emulator"
    assert not any(map(shutil.which, ("cargo", "rustc", "cargo-lambda")))
    subprocess.run(["ip", "link", "set", "lo", "up"], check=True)
    (SCRATCH / "hosts").write_text("127.0.0.1 localhost s3.localhost\n")
    subprocess.run(["mount", "--bind", SCRATCH / "hosts", "/etc/hosts"], check=True)
    os.environ |= {"AWS_ENDPOINT_URL": f"http://127.0.0.1:{PORT}", "TMPDIR": str(SCRATCH), "HOME": str(SCRATCH)}
    os.environ |= {"AWS_ACCESS_KEY_ID": "test", "AWS_SECRET_ACCESS_KEY": "test"}  # MiniStack's root user

    command = [f"{os.environ['TOOLS']}/ministack/bin/python", Path(__file__).with_name("emulator_server.py")]
    log = SCRATCH / "ministack.log"
    with log.open("w") as output:
        settings = os.environ | {"AUTH": "true", "BIND_HOST": "127.0.0.1"}
        subprocess.Popen(command, env=settings, stdout=output, stderr=output)
    Server("127.0.0.1", urlsplit(UPSTREAM).port, upstream)
    # `sam delete` takes a nested template's URL only if it starts with https://s3.
    os.environ["AWS_CA_BUNDLE"] = str(SCRATCH / "s3.pem")
    os.environ["AWS_ENDPOINT_URL_S3"] = tls_relay.start("s3.localhost", PORT, SCRATCH / "s3.pem")
    try:
        until("MiniStack", lambda: socket.socket().connect_ex(("127.0.0.1", PORT)) == 0)
        yield
    except BaseException:
        print(log.read_text()[-2000:], *logged_errors()[-10:], sep="\n", file=sys.stderr)
        raise


def logged_errors() -> list[str]:
    logs = boto3.client("logs")
    groups = [group["logGroupName"] for group in logs.describe_log_groups()["logGroups"]]
    lines = [event["message"] for name in groups for event in logs.filter_log_events(logGroupName=name)["events"]]
    return [line for line in lines if '"level":"ERROR"' in line]


def make_ip_sets() -> dict[str, str]:
    def make(name: str) -> str:
        made = boto3.client("wafv2").create_ip_set(
            Name=name, Scope="REGIONAL", IPAddressVersion=name[:4].upper(), Addresses=[]
        )
        return made["Summary"]["ARN"]

    return {name: make(name) for name in ("Ipv4Set", "Ipv6Set")}


def unpack(ip_sets: dict[str, str]) -> Path:
    archive = Path(os.environ["ARCHIVE"])
    subprocess.run(["sha256sum", "--check", "--quiet", f"{archive.name}.sha256"], cwd=archive.parent, check=True)
    subprocess.run(["tar", "-xzf", archive], cwd=SCRATCH, check=True)
    folder = SCRATCH / archive.name.removesuffix(".tar.gz")
    emulator_copy.adapt(folder, ip_sets)
    return folder


def run(folder: Path, *command: str, fails: bool = False, **variables: str) -> str:
    # The first keeps SAM from zipping the shared binary again for each function, and the second from dawdling.
    faster = {"SAM_CLI_BETA_PACKAGE_PERFORMANCE": "1", "SAM_CLI_POLL_DELAY": "1"}
    environment = os.environ | faster | variables
    done = subprocess.run(
        command, check=False, cwd=folder, env=environment, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
    )
    assert (done.returncode != 0) == fails, f"{command} ended with {done.returncode}:\n{done.stdout[-6000:]}"
    return done.stdout


def set_parameters(folder: Path, **parameters: str) -> None:
    """Adds them to the default environment of samconfig.toml, after those that it has."""
    file = folder / "samconfig.toml"
    start, rest = file.read_text().split('"]\n', 1)
    file.write_text("".join([start, *(f'", "{name}={value}' for name, value in parameters.items()), '"]\n', rest]))


def described() -> dict:
    return boto3.client("cloudformation").describe_stacks(StackName=STACK)["Stacks"][0]


def outputs() -> dict[str, str]:
    return {output["OutputKey"]: output["OutputValue"] for output in described()["Outputs"]}


def resources() -> dict[str, str]:
    """Physical ids, by logical id."""
    pages = boto3.client("cloudformation").get_paginator("list_stack_resources").paginate(StackName=STACK)
    return {
        one["LogicalResourceId"]: one["PhysicalResourceId"] for page in pages for one in page["StackResourceSummaries"]
    }


class Gate:
    """The deployed API, at the address that MiniStack gives it."""

    def __init__(self) -> None:
        host = f"{urlsplit(outputs()['Url']).hostname.split('.')[0]}.execute-api.localhost"
        with open("/etc/hosts", "a") as hosts:
            hosts.write(f"127.0.0.1 {host}\n")
        self.origin = f"http://{host}:{PORT}"
        self.url = f"{self.origin}/live"

    def call(self, line: str, body: object = None, token: str | None = None) -> tuple[int, Any]:
        method, path = line.split()
        headers = {"Origin": "https://app.example", "Content-Type": "application/json"}
        headers |= {"Authorization": f"Bearer {token}"} if token else {}
        connection = http.client.HTTPConnection(urlsplit(self.origin).netloc, timeout=60)
        connection.request(method, f"/live{path}", None if body is None else json.dumps(body), headers)
        reply = connection.getresponse()
        return reply.status, json.loads(reply.read() or "null")

    def ok(self, line: str, body: object = None, token: str | None = None) -> Any:
        status, reply = self.call(line, body, token)
        assert 200 <= status < 300, (line, status, reply)
        return reply
