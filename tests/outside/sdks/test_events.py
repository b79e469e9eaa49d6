"""The `standardwebhooks` library verifies the gate's deliveries, and OpenTelemetry's own package reads its spans."""

import os
import queue
import subprocess
import threading
import unittest
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import openai
from customer import GATE, Customer, advance
from opentelemetry.proto.collector.trace.v1.trace_service_pb2 import ExportTraceServiceRequest
from standardwebhooks import Webhook, WebhookVerificationError

TRACE, PARENT = "4bf92f3577b34da6a3ce929d0e0e4736", "00f067aa0ba902b7"


class Receiver(BaseHTTPRequestHandler):
    def do_POST(self):
        self.server.received[self.path].put((self.rfile.read(int(self.headers["Content-Length"])), dict(self.headers)))
        self.send_response(200)
        self.end_headers()

    def log_message(self, *_):
        pass


def tollgate(*arguments):
    subprocess.run([os.environ["TOLLGATE"], *arguments], check=True, cwd=Path(__file__).parent, stdout=subprocess.PIPE)


class Events(Customer, unittest.TestCase):
    def connect(self, key):
        return openai.OpenAI(base_url=f"{GATE}/v1", api_key=key)

    def setUp(self):
        super().setUp()
        server = self.enterContext(ThreadingHTTPServer(("127.0.0.1", 4012), Receiver))
        self.received = server.received = {"/hook": queue.Queue(), "/v1/traces": queue.Queue()}
        threading.Thread(target=server.serve_forever, daemon=True).start()
        self.addCleanup(server.shutdown)

    def call(self):
        headers = {"traceparent": f"00-{TRACE}-{PARENT}-01"}
        reply = self.client.images.with_raw_response.generate(model="painter", prompt="A cart", extra_headers=headers)
        return reply.headers["x-request-id"]

    def test_a_refund_and_a_sample_are_verified(self):
        request_id, webhook = self.call(), Webhook(os.environ["HOOK_KEY"])
        tollgate("calls", "refund", request_id, "--data", os.environ["GATE_DATA"])
        advance(60)
        body, headers = self.received["/hook"].get(timeout=60)
        event = webhook.verify(body, headers)
        self.assertEqual((event["type"], event["data"]["payload"]["request_id"]), ("call.refund", request_id))
        self.assertRaises(WebhookVerificationError, webhook.verify, body + b" ", headers)
        tollgate("webhook", "test", "billing", "--config", "native.toml")
        self.assertEqual(webhook.verify(*self.received["/hook"].get(timeout=60))["type"], "webhook.test")

    def test_a_call_is_a_span_in_its_callers_trace(self):
        advance(60)  # The gate pauses after spans that nobody took.
        request_id, attributes = self.call(), {}
        while attributes.get("tollgate.request_id") != request_id:
            exported = ExportTraceServiceRequest.FromString(self.received["/v1/traces"].get(timeout=60)[0])
            span = exported.resource_spans[0].scope_spans[0].spans[-1]
            attributes = {pair.key: pair.value.string_value or pair.value.int_value for pair in span.attributes}
        self.assertEqual((span.trace_id.hex(), span.parent_span_id.hex()), (TRACE, PARENT))
        self.assertLessEqual(span.start_time_unix_nano, span.end_time_unix_nano)
        self.assertEqual([attributes[f"gen_ai.{key}"] for key in ("request.model", "usage.output_tokens")], ["painter", 100])
