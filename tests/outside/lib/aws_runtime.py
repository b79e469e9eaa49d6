"""A function's binary under a stand-in for Lambda's runtime API. Lambda's emulator hides how a reply was written."""

import json
import os
import signal
import subprocess
import tempfile
import time
import uuid
from pathlib import Path

import aws_stack
from wire import Wire

API = "/2018-06-01/runtime/invocation"
END_OF_PRELUDE = bytes(8)


class Stream:
    """A reply in the streamed form, read as far as its prelude."""

    def __init__(self, post):
        assert post.headers["Lambda-Runtime-Function-Response-Mode"] == "streaming", post.body()
        assert post.headers["Content-Type"] == "application/vnd.awslambda.http-integration-response"
        assert post.headers["Transfer-Encoding"] == "chunked"
        self.post, start = post, b""
        while END_OF_PRELUDE not in start:
            start += self.more()
        prelude, self.unread = start.split(END_OF_PRELUDE, 1)
        self.prelude = json.loads(prelude)

    def more(self):
        chunk = self.post.read_chunk()
        assert chunk, f"the stream ended early: {self.post.trailers}"
        return chunk

    def read(self, count):
        while len(self.unread) < count:
            self.unread += self.more()
        taken, self.unread = self.unread[:count], self.unread[count:]
        return taken

    def finish(self):
        """The rest of the body, and the trailers."""
        rest = self.unread + b"".join(iter(self.post.read_chunk, b""))
        self.post.answer(202)
        return rest, {name.lower(): value for name, value in self.post.trailers.items()}


class Runtime:
    """One instance of a function. As on Lambda, it is frozen from when it asks for an event until it gets one."""

    def __init__(self, function, variables):
        self.api, self.asking, self.id = Wire(), None, None
        own = {
            "AWS_LAMBDA_RUNTIME_API": self.api.address,
            "AWS_LAMBDA_FUNCTION_NAME": function,
            "AWS_LAMBDA_FUNCTION_VERSION": "$LATEST",
            "AWS_LAMBDA_FUNCTION_MEMORY_SIZE": "512",
        }
        environment = aws_stack.environment(own | variables)
        with tempfile.NamedTemporaryFile(dir=os.environ["SCRATCH"], delete=False) as log:
            self.process = subprocess.Popen([aws_stack.binary(function)], env=environment, stdout=log, stderr=log)
        self.log = Path(log.name)

    def await_idle(self):
        if self.asking is None:
            self.asking = self.request("GET", f"{API}/next")
            self.process.send_signal(signal.SIGSTOP)

    def send(self, event):
        self.await_idle()
        self.id = str(uuid.uuid4())
        headers = {
            "Lambda-Runtime-Aws-Request-Id": self.id,
            "Lambda-Runtime-Deadline-Ms": int(time.time() + 900) * 1000,
            "Lambda-Runtime-Invoked-Function-Arn": "arn:aws:lambda:us-east-1:123456789012:function:test",
        }
        self.process.send_signal(signal.SIGCONT)
        self.asking.answer(200, headers.items(), json.dumps(event).encode())
        self.asking = None

    def streamed(self):
        return Stream(self.request("POST", f"{API}/{self.id}/response"))

    def buffered(self):
        post = self.request("POST", f"{API}/{self.id}/response")
        assert "Lambda-Runtime-Function-Response-Mode" not in post.headers, "the reply is streamed"
        reply = json.loads(post.body())
        post.answer(202)
        return reply

    def request(self, method, path):
        try:
            request = self.api.accept()
        except TimeoutError as error:
            raise AssertionError(f"no {method} {path}: {self.log.read_text()}") from error
        assert (request.method, request.path) == (method, path), f"{request.path}: {self.log.read_text()}"
        return request

    def megabytes(self, field):
        """`VmRSS` is the memory that it has now, and `VmHWM` the most that it has had."""
        self.await_idle()
        status = Path(f"/proc/{self.process.pid}/status").read_text()
        return int(status.split(f"{field}:")[1].split()[0]) / 1024

    def stop(self):
        self.process.kill()
        self.process.wait()
        self.api.close()
