"""What no generator can guess: the ids of records that exist, and bodies that hold a secret or name a record."""

from functools import cache

import gate

ADMIN = "/api/v1/admin/"
HELLO = [{"role": "user", "content": "Hello."}]
CONVERSATION = {"messages": [{"role": "user", "content": [{"text": "Hello."}]}]}


def credentials(operation, turn):
    """Headers for the first security scheme that the operation requires, or now and then a grant if it takes one."""
    schemes = operation.get("security") or [{}]
    match "grant" if {"grant": []} in schemes and turn % 3 == 2 else next(iter(schemes[0]), None):
        case None:
            return {}
        case "abuseipdb":
            return {"Key": gate.token("reporter")}
        case "admin":
            return {"Authorization": f"Bearer {gate.ADMIN}"}
        case "grant":
            return {"Authorization": f"Bearer {gate.grant()['grant']}"}
        case kind:
            return {"Authorization": f"Bearer {gate.token(kind)}"}


@cache
def admin_record(method, path):
    """Each operation keeps one, since some collections hold only a few dozen."""
    match path.removeprefix(ADMIN).split("/")[0]:
        case "bans":
            return gate.ban()
        case "ips":
            return gate.reported_address()
        case collection:
            return gate.create(collection)["id"]


def path_parameter(method, path, name):
    match name:
        case "name" | "subject" if "/budgets/" in path:
            return {"name": "daily", "subject": "everyone"}[name]
        case "model":
            return "example-gemini" if ":" in path else "example-bedrock"
        case "id" if "/calls/" in path:
            return gate.receipt()
        case "id" if path.startswith("/v1/models/"):
            return "example"
        case "id" if path.endswith("/rotate"):
            return gate.create("tokens")["id"]
        case _ if path.startswith(ADMIN):
            return admin_record(method, path)
        case "id" | "result_id":
            return gate.result()
        case "signal_id":
            return gate.signal()
        case _:
            return {"profile": "minibob", "meter": "pending_tasks", "asset": "client.js"}.get(name, gate.unique())


def query(path):
    return {"alt": "sse"} if path.endswith(":streamGenerateContent") else {}


def body(method, path):
    """One that succeeds, or None for an operation that takes none."""
    if method not in ("POST", "PATCH"):
        return None
    if "{model}:" in path:
        return {"contents": [{"parts": [{"text": "Hello."}]}]}
    if path.startswith(ADMIN) and method == "POST" and "{" not in path:
        return gate.new_record(path.removeprefix(ADMIN))
    match path.rsplit("/", 1)[-1]:
        case "{id}":
            return {"add_credits": 1} if "/tokens/" in path else {"name": gate.unique(), "is_active": True}
        case "switches":
            return {"difficulty_factor": 1}
        case "overrides":
            return {"meters": {"tool_calls": {"max": 5}}, "spend": {"max_tx_usdc": "1.5", "max_daily_count": 3}}
        case "verify":
            return {"payload": gate.proof()}
        case "grant":
            return gate.mint_request()
        case "execute":
            grant = gate.grant()
            return {"grant": grant["grant"], "agentId": grant["agentId"], "input": {"prompt": "Hello."}}
        case "completions":
            return {"model": "example", "messages": HELLO}
        case "converse" | "converse-stream":
            return CONVERSATION
        case "count-tokens":
            return {"input": {"converse": CONVERSATION}}
        case "invoke" | "invoke-with-response-stream":
            return {"anthropic_version": "bedrock-2023-05-31", "messages": HELLO}
        case "generations":
            return {"model": "example", "prompt": "Hello."}
        case "adjustments":
            return {"amount": "1", "idempotency_key": gate.unique()}
        case "responses" | "embeddings" | "compact" | "input_tokens":
            return {"model": "example", "input": "Hello."}
        case "messages":
            return {"model": "example-messages", "messages": HELLO, "max_tokens": 20}
        case "count_tokens":
            return {"model": "example-messages", "messages": HELLO}
        case "{subject}":
            return {"max": "60"}
        case "login":
            return gate.login()
        case "refresh" | "logout":
            return {"refresh_token": gate.call("POST", "/auth/login", body=gate.login())["refresh_token"]}
        case "report":
            return {"ip": "203.0.113.7"} | ({"category": "spam"} if "/v1/" in path else {"categories": "18,22"})
        case "submit-result":
            return gate.submission()
        case "decision":
            return {"decision": "approve"}
        case "hitl-decision":
            return {"hitl_queue_id": gate.result(), "decision": "escalate"}
        case "take" | "give":
            return {"idempotency_key": gate.unique(), "takes": [{"meter": "pending_tasks", "key": "a", "amount": 1}]}
        case "screen":
            return {"text": "Hello."}
        case "engagement":
            return {"value": 1}
        case "{agent}":
            return {"reference_image": None}
        case _:
            return {}


# The fields of a generated body that are swapped for valid ones, so that its other fields reach the handler.
REFERENCES = {"agentId", "grant", "hitl_queue_id", "model", "policy_id", "sessionToken", "tenant_id"}
