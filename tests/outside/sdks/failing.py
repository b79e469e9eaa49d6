"""A provider in an outage, which fails each call in the next of several ways."""

import itertools
import json
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

ERROR = {"type": "error", "error": {"type": "overloaded_error", "message": "Overloaded"}}
OPENINGS = {
    "/v1/chat/completions": {"choices": [{"index": 0, "delta": {"role": "assistant"}}]},
    "/v1/responses": {"type": "response.created", "response": {"id": "lost", "output": []}},
    "/v1/messages": {"type": "message_start", "message": {"id": "lost", "usage": {"input_tokens": 9}}},
}


class Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        streams = json.loads(self.rfile.read(int(self.headers["Content-Length"]))).get("stream")
        self.server.calls += 1
        status = next(self.server.statuses)
        as_events = streams and status == 200
        self.send_response(status)
        self.send_header("Content-Type", "text/event-stream" if as_events else "application/json")
        self.end_headers()
        events = "".join(f"data: {json.dumps(event)}\n\n" for event in (OPENINGS[self.path], ERROR))
        self.wfile.write((events if as_events else json.dumps(ERROR)).encode())

    def log_message(self, *_):
        pass


class Failing(ThreadingHTTPServer):
    def __init__(self, statuses):
        super().__init__(("127.0.0.1", 4011), Handler)
        self.statuses, self.calls = itertools.cycle(statuses), 0
        threading.Thread(target=self.serve_forever, daemon=True).start()

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()
