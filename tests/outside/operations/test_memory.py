"""What the largest requests add to the memory of a model's function. The benchmarks measure the whole of it."""

import base64
import json
import uuid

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
"""
LARGEST_PROMPT = 4 * 1024 * 1024 - 1024
# It takes about 13 MB and keeps 1, so one more copy of the body fails either limit.
MOST_ADDED_MB = 16
MOST_KEPT_MB = 3


class Memory(Case):
    def setUp(self):
        super().setUp()
        self.model = self.serve_by_hand()
        config = CONFIG.format(url=self.model.url)
        self.function = self.start_by_hand("chat-completions", config, TOLLGATE_STREAMING="true")
        tenant = admin("POST", "tenants", {"name": str(uuid.uuid4())})["id"]
        self.key = admin("POST", "tokens", {"kind": "client", "tenant_id": tenant, "roles": ["customer"]})["raw_token"]

    def ask(self, length):
        body = json.dumps({"model": "any", "messages": [{"role": "user", "content": "a" * length}]})
        encoded = {"body": base64.b64encode(body.encode()).decode(), "isBase64Encoded": True}
        self.function.send(sample("chat-completions", GRANT=self.key) | encoded)
        call = self.model.accept()
        self.assertGreater(len(call.body()), length)
        call.answer(body=b'{"usage": {"prompt_tokens": 1, "completion_tokens": 1}}')
        reply = self.function.streamed()
        reply.finish()
        self.assertEqual(reply.prelude["statusCode"], 200)

    def test_a_large_request_takes_a_bounded_amount_and_gives_it_back(self):
        self.ask(10)
        usual = self.function.megabytes("VmRSS")
        for _ in range(3):
            self.ask(LARGEST_PROMPT)
        self.assertLess(self.function.megabytes("VmHWM") - usual, MOST_ADDED_MB)
        self.assertLess(self.function.megabytes("VmRSS") - usual, MOST_KEPT_MB)
