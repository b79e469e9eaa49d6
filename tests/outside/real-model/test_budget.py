"""A customer calls a real model until the budget is spent, and the ledger equals the sum of the server's own usage."""

import itertools
import json
import os
import subprocess
import urllib.error
import urllib.request
from decimal import Decimal
from pathlib import Path

ADMIN = Path(os.environ["GATE_DATA"], "admin-token").read_text().strip()
INPUT, OUTPUT = Decimal("1.37") / 10**6, Decimal("11.3") / 10**6
PROMPTS = ["Say hello.", "Tell me a long story about a toll bridge.", "What is 2 + 2?", "Übersetze: naïve café ☕"]


def call(path, key, body=None):
    headers = {"Authorization": f"Bearer {key}", "Content-Type": "application/json"}
    request = urllib.request.Request(os.environ["GATE_URL"] + path, body and json.dumps(body).encode(), headers)
    try:
        with urllib.request.urlopen(request) as reply:
            return reply.status, reply.read().decode()
    except urllib.error.HTTPError as refusal:
        return refusal.code, refusal.read().decode()


def customer(name, *flags):
    command = [os.environ["TOLLGATE"], "token", "create", "--data", os.environ["GATE_DATA"], "--kind", "client"]
    return json.loads(subprocess.check_output([*command, "--new-tenant", name, "--role", "customer", *flags]))


PENNILESS = customer("penniless", "--budget", "per_key=0.000001")["raw_token"]


def hold(body):
    """What the gate holds for this request, as it tells a customer who cannot afford it."""
    status, text = call("/v1/chat/completions", PENNILESS, body)
    assert status == 402, text
    return Decimal(json.loads(text)["needed"])


def usage_in(text, stream):
    if not stream:
        return json.loads(text)["usage"]
    *events, done = [line.removeprefix("data: ") for line in text.splitlines() if line.startswith("data: ")]
    assert events and done == "[DONE]", text
    return next(filter(None, (json.loads(event).get("usage") for event in reversed(events))), None)


def spend(name, streams):
    record = customer(name)
    reported, holds = [], []
    for prompt, stream in zip(itertools.cycle(PROMPTS), itertools.cycle(streams)):
        body = {"model": "smollm2", "messages": [{"role": "user", "content": prompt}], "temperature": 0}
        body |= {"stream": True, "stream_options": {"include_usage": True}} if stream else {}
        status, text = call("/v1/chat/completions", record["raw_token"], body)
        if status != 200:
            break
        if usage := usage_in(text, stream):
            reported.append(usage)
        else:
            holds.append(hold(body))
        assert len(reported) + len(holds) < 100, "the budget never ran out"
    assert status == 402 and reported, text

    read, written = (sum(usage[field] for usage in reported) for field in ("prompt_tokens", "completion_tokens"))
    cost = read * INPUT + written * OUTPUT + sum(holds)
    [budget] = json.loads(call("/tollgate/balance", record["raw_token"])[1])["items"]
    rows = json.loads(call(f"/api/v1/admin/usage?caller=token:{record['id']}", ADMIN)[1])["items"]
    print(f"{name}: {len(reported)} calls reported {read} + {written} tokens, {len(holds)} none and held ${sum(holds)}")
    print(f"  expected ${cost}\n  budget {budget}\n  usage {rows}\n  refusal {json.loads(text)['detail']}")

    assert (Decimal(budget["spent"]), Decimal(budget["held"])) == (cost, 0)
    assert cost <= Decimal(budget["max"]) < cost + hold(body)
    [row] = rows
    assert (row["calls"], row["input_tokens"], row["output_tokens"]) == (len(reported) + len(holds), read, written)
    assert (Decimal(row["cost"]), Decimal(row["estimated_cost"])) == (cost, sum(holds))


spend("unstreamed", [False])
spend("mixed", [False, True])
