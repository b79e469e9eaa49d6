"""What the largest requests add to the memory of a model's function. The benchmarks measure the whole of it."""

import base64
import json
import string
import uuid
from itertools import islice, product

from aws_stack import sample
from harness import Case, admin

CONFIG = """
upstreams.model = {{ url = "{url}", timeout = "5m" }}

[models.any]
upstream = "model"
price = {{ input = 1, output = 1 }}
max_input_tokens = 10000000
max_output_tokens = 10
roles = ["customer"]
budgets = []
"""
ROUTE = """
upstreams.app.url = "{url}"

[[routes]]
match = "POST /read"
upstream = "app"
caller = "member"
roles = ["customer"]
screen = ["/text"]
tenant = "/text_2/tenant_id"
"""
LARGEST_PROMPT = 4 * 1024 * 1024 - 1024
# Text adds 13 to 16 MB and keeps 1 to 5, by the run. Without the template's allocator settings it keeps over 20.
MOST_ADDED_MB = 22
MOST_KEPT_MB = 10
# Names add 15 to 18 MB. A hash set of them would add over 30.
MOST_ADDED_BY_NAMES_MB = 28


class Memory(Case):
    def setUp(self):
        super().setUp()
        self.model = self.serve_by_hand()
        config = CONFIG.format(url=self.model.url)
        self.function = self.start_by_hand("chat-completions", config, TOLLGATE_STREAMING="true")
        tenant = admin("POST", "tenants", {"name": str(uuid.uuid4())})["id"]
        self.key = admin("POST", "tokens", {"kind": "client", "tenant_id": tenant, "roles": ["customer"]})["raw_token"]
        self.ask(10)
        self.usual = self.function.megabytes("VmRSS")

    def send(self, message):
        self.send_text(json.dumps({"model": "any", "messages": [{"role": "user"} | message]}, separators=(",", ":")))

    def send_text(self, body):
        encoded = {"body": base64.b64encode(body.encode()).decode(), "isBase64Encoded": True}
        self.function.send(sample("chat-completions", GRANT=self.key) | encoded)

    def reply(self):
        reply = self.function.streamed()
        return reply.finish()[0], reply.prelude["statusCode"]

    def ask(self, length):
        self.send({"content": "a" * length})
        call = self.model.accept()
        self.assertGreater(len(call.body()), length)
        call.answer(body=b'{"usage": {"prompt_tokens": 1, "completion_tokens": 1}}')
        self.assertEqual(self.reply()[1], 200)

    def assert_refused_in_bounded_memory(self, reason):
        body, status = self.reply()
        self.assertEqual(status, 400)
        self.assertIn(reason, body)
        self.assertLess(self.function.megabytes("VmHWM") - self.usual, MOST_ADDED_BY_NAMES_MB)

    def test_a_long_text_takes_a_bounded_amount_and_gives_it_back(self):
        for _ in range(3):
            self.ask(LARGEST_PROMPT)
        self.assertLess(self.function.megabytes("VmHWM") - self.usual, MOST_ADDED_MB)
        self.assertLess(self.function.megabytes("VmRSS") - self.usual, MOST_KEPT_MB)

    def test_an_event_that_repeats_a_schema_of_nested_lists_builds_no_tree(self):
        proxy = self.start_by_hand("proxy", CONFIG.format(url=self.model.url), TOLLGATE_STREAMING="true")
        tools = '[{"type":"function","parameters":[' + "[[[[]]]]," * (LARGEST_PROMPT // 9) + "0]}]"
        body = '{"model":"any","input":"Hi","stream":true,"tools":' + tools + "}"
        proxy.send(sample("chat-completions", GRANT=self.key) | {"path": "/v1/responses", "body": body})
        call = self.model.accept()
        call.body()
        response = '{"output":[],"tools":' + tools + ',"usage":{"input_tokens":1,"output_tokens":1}}'
        events = "".join(f'data: {{"type":"response.{kind}","response":{response}}}\n\n' for kind in ("created", "completed"))
        call.answer(headers=[("Content-Type", "text/event-stream")], body=events.encode())
        self.assertTrue(proxy.streamed().finish()[0] == events.encode())
        self.assertLess(proxy.megabytes("VmHWM"), 80)

    def test_no_shape_of_a_screened_body_takes_over_64_mb(self):
        def filled(part):
            return ",".join([part] * (LARGEST_PROMPT // (len(part.encode()) + 1)))

        proxy = self.start_by_hand("proxy", ROUTE.format(url=self.model.url), TOLLGATE_STREAMING="true")
        for body in (
            '{"text":[' + filled("[" * 29 + "]" * 29) + "]}",
            '{"text":[' + filled('""') + "]}",
            # It stands for four words.
            '{"text":"' + "\ufdfa" * (LARGEST_PROMPT // 3) + '"}',
            "{" + ",".join(f'"{number:x}":0' for number in range(LARGEST_PROMPT // 10)) + "}",
        ):
            event = {"path": "/read", "body": base64.b64encode(body.encode()).decode(), "isBase64Encoded": True}
            proxy.send(sample("chat-completions", GRANT=self.key) | event)
            call = self.model.accept()
            call.body()
            call.answer(headers=[("Connection", "close")], body=b"ok")
            self.assertEqual(proxy.streamed().finish()[0], b"ok")
            self.assertLess(proxy.megabytes("VmHWM"), 64, body[:20])

    def test_half_a_million_fields_are_refused_in_bounded_memory(self):
        letters = sorted(set(string.ascii_letters + string.digits + string.punctuation) - set('"\\'))
        names = islice(map("".join, product(letters, repeat=3)), LARGEST_PROMPT // len('"abc":0,'))
        self.send(dict.fromkeys(names, 0))
        self.assert_refused_in_bounded_memory(b"at most 200 fields")

    def test_the_shortest_name_over_and_over_is_refused_in_bounded_memory(self):
        self.send_text("{" + ",".join(['"":0'] * (LARGEST_PROMPT // len('"":0,'))) + "}")
        self.assert_refused_in_bounded_memory(b"appears twice")
