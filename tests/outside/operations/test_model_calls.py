"""The functions that ask a model on a grant, by the bytes that they write to Lambda's runtime API."""

import json
import os
from pathlib import Path

from aws_stack import STACK, aws, sample
from harness import Case, admin, send

CONFIG = """
upstreams.model = {{ url = "{url}", timeout = "5m" }}
grants.minibob = {{ agent = "sdr.widget.copilot.v1", upstream = "model", model = "any", timeout = "5m" }}
"""
PRICED = """
upstreams.model.url = "{url}"
grants.minibob.model = "read-on"

[models.read-on]
upstream = "model"
price = {{ input = 1, output = 1 }}
max_input_tokens = 9000
max_output_tokens = 9
"""


def mint(**more):
    """A grant of the local gate's, whose key the functions are given."""
    profile = f"{os.environ['GATE_URL']}/api/ai/minibob"
    session = send("POST", f"{profile}/session", {})
    minted = send("POST", f"{profile}/grant", {**session, "sessionId": "s", "widgetType": "faq"} | more)
    key = Path(os.environ["GATE_DATA"], "keys/grant").read_text().strip()
    aws("secretsmanager").put_secret_value(SecretId=f"{STACK}/keys/grant", SecretString=key)
    return minted["grant"]


def completion(**choice):
    return json.dumps({"choices": [choice]}).encode()


class ModelCalls(Case):
    def ask(self, function, grant, config=CONFIG, **more):
        self.model = self.serve_by_hand()
        runtime = self.start_by_hand(function, config.format(url=self.model.url), TOLLGATE_STREAMING="true")
        event = sample(function, GRANT=grant)
        runtime.send(event | {"body": json.dumps(json.loads(event["body"]) | more)})
        return runtime

    def test_a_whole_answer_has_the_streamed_form(self):
        for function, expected in (("execute", b'"message":"Hi"'), ("chat-completions", b'"content": "Hi"')):
            runtime = self.ask(function, mint())
            self.model.accept().answer(body=completion(message={"content": "Hi"}, finish_reason="stop"))
            reply = runtime.streamed()
            body, trailers = reply.finish()
            self.assertEqual((reply.prelude["statusCode"], trailers), (200, {}))
            self.assertIn(expected, body)

    def test_a_refusal_has_its_status_in_the_prelude(self):
        for function in ("execute", "chat-completions"):
            reply = self.ask(function, "forged").streamed()
            self.assertEqual(reply.prelude["statusCode"], 401)
            self.assertEqual(json.loads(reply.finish()[0])["code"], "GRANT_INVALID")

    def test_the_first_word_is_written_while_the_model_waits_to_make_the_second(self):
        runtime = self.ask("chat-completions", mint(), stream=True)
        call = self.model.accept()
        call.begin(headers=[("Content-Type", "text/event-stream")])
        call.send_chunk(b"data: %b\n\n" % completion(delta={"content": "first"}))
        reply, seen = runtime.streamed(), b""
        while b'"first"' not in seen:
            seen += reply.read(1)
        call.send_chunk(b"data: %b\n\n" % completion(delta={"content": "second"}, finish_reason="stop"))
        call.send_chunk(b"data: [DONE]\n\n")
        call.send_chunk(b"")
        rest, trailers = reply.finish()
        self.assertRegex(rest, rb'(?s)"second".*data: \[DONE\]\n\n$')
        self.assertEqual(trailers, {})

    def test_the_instance_reads_on_to_the_usage_after_a_grant_has_stopped_waiting(self):
        runtime = self.ask("chat-completions", mint(budgets={"timeoutMs": 20}), config=PRICED)
        call, reply = self.model.accept(), runtime.streamed()
        self.assertEqual((reply.prelude["statusCode"], json.loads(reply.finish()[0])["budget"]), (429, "timeoutMs"))
        call.answer(body=b'{"choices": [{"message": {}}], "usage": {"prompt_tokens": 3, "completion_tokens": 4}}')
        runtime.await_idle()
        [usage] = admin("GET", "usage?model=read-on")["items"]
        self.assertEqual((usage["cost"], usage["estimated_cost"]), ("0.000007", "0"))

    def test_thirty_megabytes_of_small_numbers_take_little_more_than_their_size(self):
        runtime = self.ask("chat-completions", mint())
        answer = b'{"choices": [{"message": {}, "logprobs": [%b0]}], "account": 1}' % (b"0," * 15_000_000)
        self.model.accept().answer(body=answer)
        body, _ = runtime.streamed().finish()
        self.assertTrue(body.endswith(b"0]}]}") and len(body) > 30_000_000)
        self.assertLess(runtime.megabytes("VmHWM"), 110)
