"""Makes in moto what the stack would make in AWS, and plays the servers that its functions call."""

import json
import os
import re
import secrets
import subprocess
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import boto3

ROOT = Path(__file__).parents[3]
STACK = "tollgate"


def aws(service):
    return boto3.client(service, endpoint_url=os.environ["MOTO_URL"])


def create_keys():
    for name in re.findall(r'Name: !Sub \["\$\{Gate\}/(keys/[^"]+)', (ROOT / "template.yaml").read_text()):
        aws("secretsmanager").create_secret(Name=f"{STACK}/{name}", SecretString=secrets.token_hex(32))


def create_bucket(name="archive"):
    aws("s3").create_bucket(Bucket=name, ObjectLockEnabledForBucket=True)
    return {"TOLLGATE_ARCHIVE_BUCKET": name}


def create_ip_sets():
    def create(version):
        made = aws("wafv2").create_ip_set(Name=version, Scope="REGIONAL", IPAddressVersion=version, Addresses=[])
        return made["Summary"]["ARN"]

    return {f"TOLLGATE_{version}_SET": create(version) for version in ("IPV4", "IPV6")}


def endpoints():
    return {"AWS_ENDPOINT_URL": os.environ["MOTO_URL"], "AWS_ENDPOINT_URL_DYNAMODB": os.environ["DYNAMODB_URL"]}


def binary(function):
    return f"{os.environ['FUNCTIONS']}/{function}/bootstrap"


def environment(variables):
    """A function's, with these added."""
    basics = {"TOLLGATE_STACK": STACK, "TOLLGATE_CONFIG": os.devnull, "ENV_STAGE": "cloud-dev"}
    allocator = dict(re.findall(r'\n +(MIMALLOC_\w+): "(\w+)"', (ROOT / "template.yaml").read_text()))
    return os.environ | basics | allocator | endpoints() | variables


def tollgate(*arguments):
    command = [os.environ["TOLLGATE"], *arguments, "--stack", STACK]
    return subprocess.run(command, env=os.environ | endpoints(), capture_output=True, text=True, check=False)


def create_token(*flags):
    made = tollgate("token", "create", "--quiet", *flags)
    assert made.returncode == 0, made.stderr
    return made.stdout.strip()


def sample(function, **values):
    """The function's file in events/, with its {{PLACEHOLDERS}} filled in."""
    text = (ROOT / "events" / f"{function}.json").read_text()
    return json.loads(re.sub(r"\{\{(\w+)\}\}", lambda found: values[found[1]], text))


class Server(ThreadingHTTPServer):
    """Answers every request with what `answer` returns, and keeps what it was sent."""

    def __init__(self, host, port=0, answer=lambda _: (200, b"")):
        self.received = received = []

        class Handler(BaseHTTPRequestHandler):
            def do_POST(self):
                self.body = self.rfile.read(int(self.headers.get("content-length", 0)))
                received.append(self)
                status, body = answer(self)
                self.send_response(status)
                self.send_header("content-length", len(body))
                self.end_headers()
                self.wfile.write(body)

            do_GET = do_PUT = do_POST

            def log_message(self, *_):
                pass

        super().__init__((host, port), Handler)
        self.url = f"http://{host}:{self.server_port}"
        threading.Thread(target=self.serve_forever, daemon=True).start()
