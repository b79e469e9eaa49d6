"""Runs requests through the rules of edge.yaml. It shows what the rules say, and not how WAF itself behaves."""

import json
import posixpath
import re
from pathlib import Path
from urllib.parse import unquote

from samcli.yamlhelper import yaml_parse
from stages import assert_problem

ACL = yaml_parse(Path("infra/stacks/edge.yaml").read_text())["Resources"]["WebAcl"]["Properties"]
BROWSER_PATHS = yaml_parse(Path("template.yaml").read_text())["Parameters"]["BrowserPaths"]["Default"]
RULES = [rule["Fn::If"][1] if "Fn::If" in rule else rule for rule in ACL["Rules"]]
MODEL_CALLS = [
    (method.upper(), path)
    for path, operations in json.loads(Path("docs/openapi.json").read_text())["paths"].items()
    for method, operation in operations.items()
    if operation["tags"] == ["models"]
]
assert ("POST", "/v1/messages") in MODEL_CALLS
MODEL_CALLS.append(("POST", "/v1/./%72esponses"))
GRANT = "tgg.e30.c2lnbmVk"
# A JWT's part can end in the letters that begin a grant.
MEMBERS = ["tg_cli_2_0123456789abcdef", "eyJhbGciOiJFZERTQSJ9.e30.c2ln", "eyJhbGtgg.eyJzdWIi-tgg.c2ln"]


def matches(statement, request):
    [(kind, terms)] = statement.items()
    match kind:
        case "AndStatement" | "OrStatement":
            return (all if kind == "AndStatement" else any)(matches(part, request) for part in terms["Statements"])
        case "NotStatement":
            return not matches(terms["Statement"], request)
        case "RateBasedStatement" | "ManagedRuleGroupStatement":
            return "ScopeDownStatement" in terms and matches(terms["ScopeDownStatement"], request)
        case "IPSetReferenceStatement":
            return request["listed"]
        case "LabelMatchStatement":
            return terms["Key"] in request["labels"]
        case "SizeConstraintStatement":
            return terms["FieldToMatch"]["SingleHeader"]["Name"] in request["headers"]
        case "RegexMatchStatement":
            regex = terms["RegexString"]
            regex = regex if isinstance(regex, str) else regex["Fn::Sub"].replace("${BrowserPaths}", BROWSER_PATHS)
            [(field, part)] = terms["FieldToMatch"].items()
            value = request["headers"].get(part["Name"]) if field == "SingleHeader" else request[field]
            return value is not None and bool(re.search(regex, value))
    raise NotImplementedError(kind)


def met(line, headers=("origin",), listed=False):
    """The scoped rules that apply to a request, with every option on. `headers` has names, or names with values."""
    headers = headers if isinstance(headers, dict) else dict.fromkeys(headers, "set")
    method, path = line.split()
    path = posixpath.normpath(unquote(path))
    request = {"Method": method, "UriPath": path, "headers": headers, "listed": listed, "labels": []}
    names = []
    for rule in sorted(RULES, key=lambda rule: rule["Priority"]):
        if matches(rule["Statement"], request):
            request["labels"] += [label["Name"] for label in rule.get("RuleLabels", [])]
            names += [] if "RuleLabels" in rule else [rule["Name"]]
    return names


def carrying(key):
    return [{"authorization": f"Bearer {key}"}, {"authorization": f"bearer  {key}"}, *({name: key} for name in ("x-api-key", "api-key", "x-goog-api-key"))]


for stage in ("", "/live"):
    assert met(f"POST {stage}/api/ai/minibob/session") == ["session-minting", "bot-control"]
    assert met(f"POST {stage}/api/ai/other/%67rant") == ["grant-minting", "bot-control"]
    for headers in ({}, *carrying(GRANT), *carrying(MEMBERS[0])):
        assert met(f"POST {stage}/v1/execute", headers) == ["model-calls", "bot-control"], headers
    for method, path in MODEL_CALLS:
        line = f"{method} {stage}{path}"
        for headers in (*carrying(GRANT), {"authorization": "Bearer unused", "x-api-key": GRANT}):
            assert met(line, headers) == ["model-calls"], (line, headers)
            assert met(f"OPTIONS {stage}{path}", headers) == [], (line, headers)
        for headers in ({}, *(headers for key in MEMBERS for headers in carrying(key))):
            assert met(line, headers) == [], (line, headers)
    assert met(f"POST {stage}/v1/other", carrying(GRANT)[0]) == []
    assert met(f"OPTIONS {stage}/v1/execute", listed=True) == []
    assert met(f"OPTIONS {stage}/v1/execute", ["x-http-method-override"]) == ["model-calls", "bot-control"]
    assert met(f"POST {stage}/v1/executed") == []
    assert met(f"POST {stage}/api/session/verify", ()) == ["missing-origin", "bot-control"]
    assert met(f"POST {stage}/api/session/verify", ["referer"]) == met(f"GET {stage}/api/session/challenge", ())
    assert met(f"POST {stage}/api/summarize") == met(f"POST {stage}/api/v1/worker/submit-result", ()) == []
    assert met(f"POST {stage}/api/summarize", listed=True) == ["blocked-addresses"]
    for exempt in ("/healthz", "/api/v1/admin/bans/1", "/api/v1/report", "/api/v2/report", "/api/v1/blocklist", "/.well-known/jwks.json"):
        assert met(f"POST {stage}{exempt}", (), listed=True) == []
    for path, rules in (("/console", []), ("/tollgate/console/main.js", []), ("/tollgate/balance", ["blocked-addresses"])):
        assert met(f"GET {stage}{path}", (), listed=True) == rules, path

rates = {}
for rule in RULES:
    if response := rule.get("Action", {}).get("Block", {}).get("CustomResponse"):
        body = ACL["CustomResponseBodies"][response["CustomResponseBodyKey"]]["Content"]
        assert_problem(body, response["ResponseCode"])
        if rate := rule["Statement"].get("RateBasedStatement"):
            rates[rule["Name"]] = (rate["Limit"], rate["EvaluationWindowSec"])
            assert (response["ResponseCode"], json.loads(body)["retry_after"]) == (429, rate["EvaluationWindowSec"])
assert rates == {"session-minting": (10, 300), "grant-minting": (10, 300), "model-calls": (30, 600)}
