"""The gate under test, and records and credentials that are made in it on demand."""

import hashlib
import itertools
import json
import os
from base64 import b64encode
from functools import cache
from pathlib import Path
from uuid import uuid4

import requests

URL = os.environ["GATE_URL"]
ADMIN = (Path(os.environ["GATE_DATA"]) / "admin-token").read_text().strip()
PASSWORD = "correct horse battery staple"
# The one policy that the run cannot delete.
ENFORCED_POLICY = 2
_networks = itertools.count(1)


def visitor():
    """Headers of a page of the gate's own origin, at a new address, so that no limit or ban builds up."""
    number = next(_networks)
    return {"Origin": URL, "X-Test-Source-Ip": f"2001:db8:{number >> 16:x}:{number & 0xFFFF:x}::1"}


def call(method, path, token=None, body=None, headers=None):
    headers = (headers or visitor()) | ({"Authorization": f"Bearer {token}"} if token else {})
    response = requests.request(method, URL + path, json=body, headers=headers, timeout=120)
    assert response.ok, f"{method} {path}: {response.text}"
    return response.json()


def unique():
    return uuid4().hex


def create(collection, body=None):
    return call("POST", f"/api/v1/admin/{collection}", ADMIN, body or new_record(collection))


def new_record(collection):
    """A body that the collection accepts."""
    match collection:
        case "tokens":
            return {"kind": "client", "tenant_id": create("tenants")["id"], "roles": ["developer"], "credits": 5}
        case "users":
            return {
                "tenant_id": tenant(),
                "email": f"{unique()}@example.com",
                "password": PASSWORD,
                "roles": ["viewer"],
            }
        case "consumers":
            return {"name": unique(), "policy_id": ENFORCED_POLICY}
        case "categories":
            return {"slug": unique(), "name": "Sample", "decay_function": "linear", "decay_param": 7}
        case "allowlist" | "manual-blocks":
            return {"cidr": "198.51.100.0/24", "reason": "Sample"}
        case _:
            return {"name": unique()}


@cache
def tenant():
    return create("tenants")["id"]


@cache
def token(kind):
    if kind == "member":
        fields = {"kind": "client", "tenant_id": tenant(), "roles": ["developer", "human_reviewer", "customer"]}
    else:
        fields = {"kind": kind, f"{kind}_id": create(f"{kind}s")["id"]}
    return create("tokens", fields)["raw_token"]


def login():
    return {"email": create("users")["email"], "password": PASSWORD, "tenant_id": tenant()}


def proof():
    challenge = call("GET", "/api/session/challenge")
    digests = (hashlib.sha256(f"{challenge['salt']}{number}".encode()).hexdigest() for number in itertools.count())
    number = next(number for number, digest in enumerate(digests) if digest == challenge["challenge"])
    return b64encode(json.dumps(challenge | {"number": number}).encode()).decode()


def mint_request():
    return {
        "sessionToken": call("POST", "/api/ai/minibob/session")["sessionToken"],
        "sessionId": "s",
        "widgetType": "w",
    }


def grant():
    return call("POST", "/api/ai/minibob/grant", body=mint_request())


def submission(confidence=0.8):
    artifact = {"artifact_type": "text", "payload": {"text": "A sample."}}
    fields = {"task_id": unique(), "agent_id": unique(), "artifact": artifact, "confidence_score": confidence}
    return fields | {"sensitive_topics_detected": [], "is_generated": True}


def result(confidence=0.8):
    return call("POST", "/api/v1/worker/submit-result", token("member"), submission(confidence))["result_id"]


def signal():
    result(confidence=0.1)
    return call("GET", "/api/v1/planner/signals", token("member"))["items"][0]["signal_id"]


def ban():
    headers, guess = visitor(), login() | {"password": "not the password"}
    for _ in range(500):
        requests.post(f"{URL}/auth/login", json=guess, headers=headers, timeout=120)
        if bans := call("GET", "/api/v1/admin/bans", ADMIN)["items"]:
            return bans[0]["id"]
    raise AssertionError("the address was never banned")


def reported_address():
    report = {"ip": "203.0.113.7", "category": create("categories")["slug"], "metadata": {"port": 22}}
    return call("POST", "/api/v1/report", token("reporter"), report)["ip"]


def receipt():
    headers, question = {"Authorization": f"Bearer {token('member')}"}, {"model": "example", "input": "Hello."}
    return requests.post(f"{URL}/v1/embeddings", json=question, headers=headers, timeout=120).headers["X-Request-Id"]
