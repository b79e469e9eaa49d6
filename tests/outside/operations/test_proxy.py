"""The proxy, by the bytes that it writes to Lambda's runtime API."""

import base64
import contextlib
import gzip
import json
import uuid

from aws_stack import sample
from harness import Case, admin

CONFIG = """
upstreams.app = {{ url = "{url}/base", timeout = "5m" }}
routes = [
    {{ match = "POST /open", upstream = "app", caller = "public" }},
    {{ match = "POST /pay/{{agent}}", upstream = "app", caller = "member", roles = ["payer"], spend = "/amount" }},
]
"""
FIRST, SECOND = b"data: 1\n\n", b"data: 2\n\n"
REPEATED = [("Link", "<a>"), ("Link", "<b>"), ("Set-Cookie", "a=1"), ("Set-Cookie", "b=2; Expires=Fri, 01 Jan 2100")]
COOKIES = [value for name, value in REPEATED if name == "Set-Cookie"]
ERROR_TYPE, ERROR_BODY = "lambda-runtime-function-error-type", "lambda-runtime-function-error-body"


def event(path="/open", body=b"", headers=None, mode=None):
    made = sample("proxy", SESSION_TOKEN="")
    del made["headers"]["Authorization"]
    made["headers"] |= headers or {}
    made["requestContext"] |= {"path": f"/live{path}", "requestId": str(uuid.uuid4())}
    variables = mode and {"transfer_mode": mode}
    encoded = base64.b64encode(body).decode()
    return made | {"path": path, "body": encoded, "isBase64Encoded": True, "stageVariables": variables}


class ProxyCase(Case):
    def setUp(self):
        super().setUp()
        self.upstream = self.serve_by_hand()

    def start_proxy(self, **variables):
        self.proxy = self.start_by_hand("proxy", CONFIG.format(url=self.upstream.url), **variables)

    def forward(self, *arguments, **options):
        """Sends an event, and gives the request that the upstream gets."""
        self.proxy.send(event(*arguments, **options))
        call = self.upstream.accept()
        call.sent = call.body()
        return call


class StreamedProxy(ProxyCase):
    def setUp(self):
        super().setUp()
        self.start_proxy(TOLLGATE_STREAMING="true")

    def test_the_first_event_is_written_while_the_upstream_waits_to_make_the_second(self):
        call = self.forward()
        call.begin(201, [("Content-Type", "text/event-stream")])
        call.send_chunk(FIRST)
        reply = self.proxy.streamed()
        self.assertEqual(reply.prelude.keys(), {"statusCode", "headers", "cookies"})
        self.assertEqual(reply.prelude["statusCode"], 201)
        self.assertEqual(reply.prelude["headers"]["content-type"], "text/event-stream")
        self.assertNotIn("transfer-encoding", reply.prelude["headers"])
        self.assertEqual(reply.read(len(FIRST)), FIRST)
        call.send_chunk(SECOND)
        call.send_chunk(b"")
        self.assertEqual(reply.finish(), (SECOND, {}))

    def test_a_refusal_has_its_status_in_the_prelude(self):
        self.proxy.send(event("/pay/ada"))
        reply = self.proxy.streamed()
        body, trailers = reply.finish()
        self.assertEqual((reply.prelude["statusCode"], json.loads(body)["code"], trailers), (401, "unauthorized", {}))

    def test_an_upstream_that_breaks_off_ends_in_error_trailers_and_the_instance_goes_on(self):
        for length in (None, 1000):
            call = self.forward()
            call.begin(length=length)
            call.connection.sendall(FIRST) if length else call.send_chunk(FIRST)
            reply = self.proxy.streamed()
            self.assertEqual(reply.read(len(FIRST)), FIRST)
            self.assertEqual(reply.prelude["headers"].get("content-length"), length and str(length))
            call.hang_up()
            rest, trailers = reply.finish()
            self.assertEqual((rest, trailers.keys()), (b"", {ERROR_TYPE, ERROR_BODY}))
            self.assertEqual(set(reply.post.headers["Trailer"].lower().split(", ")), trailers.keys())
            error = json.loads(base64.b64decode(trailers[ERROR_BODY], validate=True))
            self.assertEqual(error, {"errorType": trailers[ERROR_TYPE], "errorMessage": "upstream_error"})

        self.forward().answer(body=b"whole")
        self.assertEqual(self.proxy.streamed().finish(), (b"whole", {}))

    def test_repeated_headers_are_joined_and_cookies_stay_apart(self):
        self.forward().answer(headers=REPEATED)
        prelude = self.proxy.streamed().prelude
        self.assertEqual((prelude["headers"]["link"], prelude["cookies"]), ("<a>, <b>", COOKIES))
        self.assertNotIn("set-cookie", prelude["headers"])

    def test_a_redirect_names_the_gate_with_its_stage(self):
        self.forward().answer(307, [("Location", f"{self.upstream.url}/base/open/?a=1")])
        prelude = self.proxy.streamed().prelude
        self.assertEqual(prelude["statusCode"], 307)
        self.assertEqual(prelude["headers"]["location"], "https://gate.example/live/open/?a=1")

    def test_only_a_body_that_is_still_packed_keeps_its_label(self):
        for body, label in ((b"plain", None), (gzip.compress(b"plain"), "gzip")):
            call = self.forward(body=body, headers={"Content-Encoding": "gzip"})
            self.assertEqual((call.sent, call.headers["Content-Encoding"]), (body, label))
            call.answer()
            self.proxy.streamed().finish()

    def test_a_transfer_is_settled_before_the_next_event_is_asked_for_though_lambda_has_hung_up(self):
        tenant = admin("POST", "tenants", {"name": str(uuid.uuid4())})["id"]
        token = admin("POST", "tokens", {"kind": "client", "tenant_id": tenant, "roles": ["payer"]})["raw_token"]
        call = self.forward("/pay/ada", b'{"amount": 1}', {"Authorization": f"Bearer {token}"})
        call.begin()
        self.proxy.streamed().post.hang_up()
        call.send_chunk(b'{"tx_hash":')
        # A slow machine can only make this pass: it gives a function that would not wait the time to show it.
        self.assertRaises(TimeoutError, self.proxy.api.accept, within=0.5)

        tx_hash = f"0x{uuid.uuid4().hex}"
        call.send_chunk(f'"{tx_hash}"}}'.encode())
        call.send_chunk(b"")
        self.proxy.await_idle()
        records = admin("GET", "audit?action=transfer.complete")["items"]
        self.assertIn(tx_hash, [record["payload"]["tx_hash"] for record in records])
        self.assertIn("stream.undelivered", self.proxy.log.read_text())


class FormOfReply(ProxyCase):
    def test_the_stage_variable_decides_over_the_environment(self):
        for streaming in ("true", ""):
            self.start_proxy(TOLLGATE_STREAMING=streaming)
            self.forward(mode="BUFFERED").answer(body=b"whole")
            self.assertEqual(self.proxy.buffered()["body"], "whole")
            self.forward(mode="RESPONSE_STREAM").answer(body=b"whole")
            self.assertEqual(self.proxy.streamed().finish(), (b"whole", {}))

    def test_without_either_a_reply_is_buffered_and_may_have_4_5_mb(self):
        self.start_proxy()
        self.forward().answer(headers=REPEATED, body=bytes(4_500_000))
        reply = self.proxy.buffered()
        self.assertEqual((reply["statusCode"], reply["isBase64Encoded"]), (200, True))
        self.assertTrue(base64.b64decode(reply["body"]) == bytes(4_500_000))
        headers = reply["multiValueHeaders"]
        self.assertEqual((headers["link"], headers["set-cookie"]), (["<a>", "<b>"], COOKIES))

        call = self.forward()
        # The proxy may hang up before it has read everything.
        with contextlib.suppress(ConnectionError):
            call.answer(body=bytes(4_500_001))
        reply = self.proxy.buffered()
        self.assertEqual((reply["statusCode"], json.loads(reply["body"])["code"]), (502, "upstream_error"))
