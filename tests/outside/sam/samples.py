"""Every file of events/, in an order in which each reply fills the placeholders of later ones."""

import base64
import json

import aws_stack
from aws_proof import solve

# Function, status (None for a job), text that the reply must hold, and the placeholders that it fills.
# An event that is not listed is sent last, and must get 200.
STEPS = [
    ("config-check", None, '"Status": "SUCCESS"', {}),
    ("key-rotation", None, '"key": "keys/member-rsa"', {}),
    ("health", 200, '"status":"ok"', {}),
    ("jwks", 200, '"crv":"Ed25519"', {}),
    ("console", 200, "<html", {}),
    ("openapi", 200, '"/api/session/verify"', {}),
    ("session-challenge", 200, "PBKDF2/SHA-256", {"PROOF": solve}),
    ("session-verify", 200, "sessionToken", {"SESSION_TOKEN": "sessionToken"}),
    ("proxy", 200, "Calls cost money.", {}),
    ("grant-session", 200, "minibob.v1.", {"GRANT_SESSION_TOKEN": "sessionToken"}),
    ("grant-mint", 200, '"maxTokens":420', {"GRANT": "grant"}),
    ("execute", 200, '"message":"Hello to you"', {}),
    ("chat-completions", 200, '"Hello to you"', {}),
    ("admin-categories", 200, '"slug":"brute_force"', {}),
    ("admin-policies", 200, '"name":"standard"', {}),
    ("admin-reporters", 201, '"name":"web-1"', {}),
    ("admin-tokens", 201, '"kind":"reporter"', {"REPORTER_TOKEN": "raw_token"}),
    (
        "admin-consumers",
        201,
        '"policy_id":2',
        {"CONSUMER_TOKEN": lambda made: aws_stack.create_token("--kind", "consumer", "--consumer", str(made["id"]))},
    ),
    ("admin-allowlist", 201, "203.0.113.0/24", {}),
    ("admin-manual-blocks", 201, "2001:db8:bad::/48", {}),
    ("admin-bans", 200, '"items":[]', {}),
    ("report", 202, '"ip":"192.0.2.7"', {}),
    ("reputation-upkeep", None, '"changes"', {}),
    ("key-expiry", None, '"expiring"', {}),
    ("admin-ips", 200, '"brute_force":', {}),
    ("blocklist", 200, "192.0.2.7\n2001:db8:bad::/48", {}),
    ("edge-sync", None, '"ipv4": 1, "ipv6": 1', {}),
    ("admin-tenants", 201, '"name":"Acme"', {"TENANT_ID": "id"}),
    ("admin-users", 201, "ada@example.com", {}),
    ("admin-overrides", 200, "max_tx_usdc", {}),
    ("auth-login", 200, '"expires_in":3600', {"ACCESS_TOKEN": "access_token", "REFRESH_TOKEN": "refresh_token"}),
    ("balance", 200, '"items":', {}),
    ("admin-budgets", 200, '"items":', {}),
    ("admin-usage", 200, '"items":', {}),
    ("admin-calls", 200, '"items":', {}),
    ("usage-upkeep", None, '"moved": 0', {}),
    ("webhooks", None, '"delivered": 0', {}),
    ("moderation-screen", 200, '"allowed":true', {}),
    ("submit-result", 200, '"decision":"review"', {"RESULT_ID": "result_id"}),
    ("review-queue", 200, '"total":1', {}),
    ("review-decision", 200, '"approved"', {}),
    ("results", 200, '"approved"', {}),
    ("signals", 200, '"task_id":"task-1"', {}),
    ("agents", 200, '"paused":false', {}),
    ("meters", 200, "999", {}),
    ("auth-refresh", 200, "access_token", {"REFRESH_TOKEN": "refresh_token"}),
    ("auth-logout", 204, "", {}),
    ("admin-switches", 200, "POST /api/report-pdf", {}),
    ("admin-audit", 200, '"ip":"203.0.113.10"', {}),
    ("audit-archive", None, '"records": 1, "changes": 0, "new_objects": 1', {}),
    ("archive-cleanup", None, '"Deleted": 1', {}),
]


def check(invoke, server):
    unlisted = {file.stem for file in (aws_stack.ROOT / "events").glob("*.json")} - {step[0] for step in STEPS}
    values = {"ADMIN_TOKEN": aws_stack.create_token("--kind", "admin", "--role", "admin"), "RESPONSE_URL": server.url}
    for function, status, expected, fills in STEPS + [(name, 200, "", {}) for name in sorted(unlisted)]:
        reply = invoke(function.title().replace("-", "") + "Function", aws_stack.sample(function, **values))
        body = reply.get("body", "") if status else json.dumps(reply)
        body = base64.b64decode(body).decode() if reply.get("isBase64Encoded") else body
        assert reply.get("statusCode") == status and expected in body, f"{function}: {reply}"
        for name, source in fills.items():
            values[name] = source(json.loads(body)) if callable(source) else json.loads(body)[source]
        print(f"ok  {function}", flush=True)
