"""The life of a stack that is deployed from the release archive."""

import io
import json
import threading
import time
import zipfile
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from decimal import Decimal
from pathlib import Path
from urllib.request import urlopen

import boto3
from emulator import (
    STACK,
    UPSTREAM,
    Gate,
    described,
    emulator,
    make_ip_sets,
    outputs,
    resources,
    run,
    set_parameters,
    step,
    unpack,
    until,
)

NAME = "shop"
FIRST = Path(__file__).with_name("tollgate.toml").read_text()
NEW_ROUTE = '\n[[routes]]\nmatch = "GET /new"\nupstream = "app"\ncaller = "public"\n'
NEEDS_PARAMETER = '\n[upstreams.signed]\nurl = "https://api.example"\nsigv4 = "lambda"\n'
MAY_ASSUME = {"Effect": "Allow", "Principal": {"Service": "apigateway.amazonaws.com"}, "Action": "sts:AssumeRole"}
TRUST = json.dumps({"Version": "2012-10-17", "Statement": [MAY_ASSUME]})
ONE_CALL = Decimal("0.00006")  # 5 tokens at $3 a million, and 3 at $15


def live(function: str) -> dict:
    return boto3.client("lambda").get_function_configuration(FunctionName=resources()[function], Qualifier="live")


def layer_files() -> list[str]:
    [layer] = live("ProxyFunction")["Layers"]
    content = boto3.client("lambda").get_layer_version_by_arn(Arn=layer["Arn"])["Content"]
    return sorted(zipfile.ZipFile(io.BytesIO(urlopen(content["Location"]).read())).namelist())


def log_role() -> str:
    return boto3.client("apigateway").get_account()["cloudwatchRoleArn"]


def set_log_role(arn: str) -> None:
    change = {"op": "replace", "path": "/cloudwatchRoleArn", "value": arn}
    boto3.client("apigateway").update_account(patchOperations=[change])


def offer_log_role(arn: str) -> None:
    """What CloudFormation does when it makes the resource ApiLogRole."""
    event = json.loads((Path(__file__).parents[3] / "events/config-check.json").read_text())
    event |= {"ResourceType": "Custom::ApiLogRole", "ResourceProperties": {"RoleArn": arn}, "ResponseURL": UPSTREAM}
    reply = boto3.client("lambda").invoke(FunctionName=resources()["ConfigCheckFunction"], Payload=json.dumps(event))
    answer = json.load(reply["Payload"])
    assert answer.get("Status") == "SUCCESS", answer


def failures() -> str:
    events = boto3.client("cloudformation").get_paginator("describe_stack_events").paginate(StackName=STACK)
    return " ".join(events.search("StackEvents[?ResourceStatus == 'UPDATE_FAILED'].ResourceStatusReason"))


@contextmanager
def serving(gate: Gate, line: str, token: str | None = None) -> Iterator[None]:
    """Calls throughout the block, and requires every call to succeed."""
    statuses, done = [], threading.Event()

    def keep_calling() -> None:
        while not done.wait(0.2):
            statuses.append(None)
            statuses[-1] = gate.call(line, token=token)[0]
            # While MiniStack transforms a template, its store misses the gate's deadline. A broken function is a 502.
            if statuses[-1] == 503:
                time.sleep(1)
                statuses[-1] = gate.call(line, token=token)[0]

    caller = threading.Thread(target=keep_calling)
    caller.start()
    try:
        yield
    finally:
        done.set()
        caller.join()
    assert set(statuses) == {200}, Counter(statuses)


def main() -> None:
    folder = unpack(make_ip_sets())

    def deploy(config: str, fails: bool = False) -> None:
        (folder / "tollgate.toml").write_text(config)
        run(folder, "sam", "deploy", fails=fails)

    def token(*flags: str) -> str:
        return run(folder, "./tollgate", "token", "create", "--quiet", "--stack", outputs()["GateName"], *flags).strip()

    def ask(cap: int = 10) -> tuple[int, dict]:
        body = {"model": "assistant", "max_tokens": cap, "messages": [{"role": "user", "content": "Hello"}]}
        return gate.call("POST /v1/chat/completions", body, key)

    def spent() -> Decimal:
        return Decimal(gate.ok("GET /tollgate/balance", token=key)["items"][0]["spent"])

    with step("the archive deploys, and the region keeps its log role"):
        set_parameters(folder, ChatTransferMode="BUFFERED", GateName=NAME, AlarmEmail="none")
        theirs = boto3.client("iam").create_role(RoleName="theirs", AssumeRolePolicyDocument=TRUST)["Role"]["Arn"]
        set_log_role(theirs)
        deploy(FIRST)
        assert log_role() == theirs
        gate = Gate()
        assert layer_files() == ["rules.sha256", "tollgate.toml"], layer_files()
        assert sorted(boto3.client("dynamodb").list_tables()["TableNames"]) == [
            f"{NAME}-{one}" for one in ("audit", "calls", "data", "state")
        ]
        boto3.client("secretsmanager").create_secret(Name=f"{NAME}/upstream/PROVIDER_KEY", SecretString="key")
        admin = token("--kind", "admin", "--role", "admin")

    with step("a region whose log role is deleted, or that has none, gets the stack's"):
        ours = boto3.client("iam").get_role(RoleName=resources()["ApiGatewayLogRole"])["Role"]["Arn"]
        boto3.client("iam").delete_role(RoleName="theirs")
        for found in (theirs, ""):
            set_log_role(found)
            offer_log_role(ours)
            assert log_role() == ours, found

    with step("a model call is charged to a budget, which refuses one that it cannot cover"):
        key = token(
            "--kind",
            "client",
            "--new-tenant",
            "acme",
            "--role",
            "customer",
            "--budget",
            "per_key=0.01",
            "--config",
            "tollgate.toml",
        )
        status, answer = ask()
        assert (status, answer["choices"][0]["message"]["content"], spent()) == (200, "Hello to you", ONE_CALL), answer
        assert (ask(4000)[0], spent()) == (402, ONE_CALL)

    with step("a change of configuration takes effect, and the gate serves meanwhile"):
        assert gate.call("GET /new")[0] == 404
        second = f'gate.origins = ["{gate.origin}"]\n{FIRST}{NEW_ROUTE}'
        with serving(gate, "GET /tollgate/balance", key):
            deploy(second)
        assert gate.ok("GET /new") == {"reached": "/new"}

    with step("the smoke script passes, with a visitor's call"):
        printed = run(
            folder,
            "./smoke",
            "--writes",
            gate.url,
            "POST",
            "/api/summarize",
            "{}",
            ADMIN_TOKEN=admin,
            TOLLGATE="./tollgate",
        )
        for check in ("a visitor pays", "a key's call is charged", "a model's stream arrives"):
            assert f"ok      {check}" in printed, printed

    with step("a configuration that does not fit the parameters is rolled back, and the gate serves meanwhile"):
        before = resources(), live("ProxyFunction")["Version"]
        with serving(gate, "GET /new"):
            deploy(second + NEEDS_PARAMETER, fails=True)
        until("the rollback", lambda: described()["StackStatus"] == "UPDATE_ROLLBACK_COMPLETE")
        assert "upstreams.signed.sigv4 needs the upstream's ARN in the parameter UpstreamArns" in failures(), failures()
        assert (resources(), live("ProxyFunction")["Version"]) == before
        assert (ask()[0], spent()) == (200, 2 * ONE_CALL)

    with step("parameters alone remove the firewall and the dashboard, and reach the functions"):
        assert live("GrantMintFunction")["Environment"]["Variables"]["TOLLGATE_ADDRESS_LIMITS"] == ""
        assert boto3.client("cloudwatch").list_dashboards()["DashboardEntries"] != []
        set_parameters(folder, Firewall="false", Dashboard="false")
        deploy(second)
        assert live("GrantMintFunction")["Environment"]["Variables"]["TOLLGATE_ADDRESS_LIMITS"] == "true"
        assert [name for name in resources() if "Edge" in name] == []
        assert boto3.client("cloudwatch").list_dashboards()["DashboardEntries"] == []
        assert (ask()[0], spent()) == (200, 3 * ONE_CALL)

    with step("the audit trail reaches the archive through an alias"):
        bucket = outputs()["ArchiveBucket"]
        until("an archived record", lambda: boto3.client("s3").list_objects_v2(Bucket=bucket)["KeyCount"])

    with step("callers do not meet a function that is half updated"):
        functions, proxy = boto3.client("lambda"), resources()["ProxyFunction"]
        functions.update_function_configuration(FunctionName=proxy, Layers=[])
        event = json.dumps({"httpMethod": "GET", "path": "/new"})
        assert "FunctionError" in functions.invoke(FunctionName=proxy, Payload=event)
        assert gate.ok("GET /new") == {"reached": "/new"}

    with step("the stack is deleted"):
        run(folder, "sam", "delete", "--no-prompts")
        assert boto3.client("dynamodb").list_tables()["TableNames"] == []
        assert functions.list_functions()["Functions"] == []
        assert log_role() == ours, "other APIs may log through it"
        assert bucket not in [one["Name"] for one in boto3.client("s3").list_buckets()["Buckets"]]
        assert [one["Name"] for one in boto3.client("secretsmanager").list_secrets()["SecretList"]] == [
            f"{NAME}/upstream/PROVIDER_KEY"
        ]


with emulator():
    main()
