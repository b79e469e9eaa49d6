"""A test whose calls are made with a key of its own, and whose ledger must match fixtures.json."""

import json
import os
import subprocess
import urllib.request
from decimal import Decimal
from pathlib import Path

GATE = os.environ["GATE_URL"]
ADMIN = Path(os.environ["GATE_DATA"], "admin-token").read_text().strip()
FIXTURES = json.loads(Path(__file__).with_name("fixtures.json").read_text())["fixtures"]
ANSWER, TOOL_CALL, DESCRIPTION, STORY, SPEND = (fixture["response"] for fixture in FIXTURES)
TOLL = {"type": "object", "properties": {"bridge": {"type": "string"}}, "required": ["bridge"]}


def get(url, key):
    with urllib.request.urlopen(urllib.request.Request(url, headers={"Authorization": f"Bearer {key}"})) as reply:
        return json.load(reply)


def advance(seconds):
    urllib.request.urlopen(f"{GATE}/_test/clock", json.dumps({"advance_seconds": seconds}).encode()).close()


def toll(bridge: str) -> str:
    """What it costs to cross a bridge."""
    return {"north": "4 coins"}[bridge]


class Customer:
    """A subclass has `connect`, which makes a client."""

    def setUp(self):
        self.become_customer("20")

    def become_customer(self, budget, role="customer"):
        command = [os.environ["TOLLGATE"], "token", "create", "--data", os.environ["GATE_DATA"], "--kind", "client"]
        command += ["--new-tenant", f"{self.id()}-{budget}", "--role", role, "--budget", f"per_key={budget}"]
        record = json.loads(subprocess.check_output(command))
        self.key, self.caller = record["raw_token"], f"token:{record['id']}"
        self.client = self.enterContext(self.connect(self.key))

    def assert_charged(self, *responses):
        read = sum(response["usage"]["prompt_tokens"] for response in responses)
        written = sum(response["usage"]["completion_tokens"] for response in responses)
        cost = Decimal(3 * read + 15 * written) / 10**6
        [balance] = get(f"{GATE}/tollgate/balance", self.key)["items"]
        self.assertEqual((Decimal(balance["spent"]), Decimal(balance["held"])), (cost, 0))
        rows = get(f"{GATE}/api/v1/admin/usage?group_by=caller&caller={self.caller}", ADMIN)["items"]
        fields = ("calls", "input_tokens", "output_tokens", "cost", "estimated_cost")
        totals = [sum(Decimal(row[field]) for row in rows) for field in fields]
        self.assertEqual(totals, [len(responses), read, written, cost, 0])
