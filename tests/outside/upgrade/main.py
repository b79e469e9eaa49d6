"""What the last release stored still works once its stack has been updated."""

import os
import shutil
from pathlib import Path

import boto3
import emulator_copy
from aws_proof import solve
from emulator import STACK, Gate, emulator, make_ip_sets, outputs, resources, run, set_parameters, step, unpack

CONFIG = Path(__file__).with_name("tollgate.toml")
ADMIN = "/api/v1/admin"


def released(ip_sets: dict[str, str]) -> Path:
    """Its checkout, as `sam build` would leave it."""
    folder = Path(os.environ["RELEASED"])
    emulator_copy.adapt(folder, ip_sets)
    with emulator_copy.editing(folder / "template.yaml") as template:
        for resource in template["Resources"].values():
            if resource["Type"] == "AWS::Serverless::Function":
                binary = resource["Metadata"]["BuildProperties"]["Binary"]
                resource["Properties"]["CodeUri"] = f"{os.environ['RELEASED_FUNCTIONS']}/{binary}"
    shutil.copy(CONFIG, folder / "infra/layer")
    return folder


def durable() -> dict:
    """What a replacement would change, even one that kept the name."""
    tables, secrets = boto3.client("dynamodb"), boto3.client("secretsmanager")
    found = {
        name: tables.describe_table(TableName=name)["Table"]["TableId"] for name in tables.list_tables()["TableNames"]
    }
    for secret in secrets.list_secrets()["SecretList"]:
        found[secret["ARN"]] = secrets.get_secret_value(SecretId=secret["ARN"])["VersionId"]
    found["log role"] = boto3.client("apigateway").get_account()["cloudwatchRoleArn"]
    return found | {"archive": resources()["Archive"], "bucket": outputs()["ArchiveBucket"]}


def main() -> None:
    ip_sets = make_ip_sets()
    old, new = released(ip_sets), unpack(ip_sets)
    shutil.copy(CONFIG, new)

    with step("the last release deploys"):
        set_parameters(old, ChatTransferMode="BUFFERED")
        run(old, "sam", "deploy", "--stack-name", STACK)
        gate = Gate()

    with step("it gets tokens, balances, a user and a report"):
        admin = run(
            new, "./tollgate", "token", "create", "--quiet", "--stack", STACK, "--kind", "admin", "--role", "admin"
        ).strip()

        def create(collection: str, **fields: object) -> dict:
            return gate.ok(f"POST {ADMIN}/{collection}", fields, admin)

        def credits() -> int:
            return gate.ok(f"GET {ADMIN}/tokens/{client['id']}", token=admin)["credits"]

        admin = create("tokens", kind="admin", role="admin")["raw_token"]  # the first came from today's command
        tenant = create("tenants", name="Acme")["id"]
        client = create("tokens", kind="client", tenant_id=tenant, roles=["developer"], credits=7)
        revoked = create("tokens", kind="client", tenant_id=tenant, roles=["developer"])
        gate.ok(f"DELETE {ADMIN}/tokens/{revoked['id']}", token=admin)
        gate.ok("POST /work", {}, client["raw_token"])
        assert credits() == 5

        proof = {"payload": solve(gate.call("POST /visit", {})[1]["challenge"]["altcha"])}
        session = gate.ok("POST /api/session/verify", proof)["sessionToken"]
        gate.ok("POST /visit", {}, session)

        account = {"tenant_id": tenant, "email": "ada@example.com", "password": "correct horse battery"}
        create("users", **account, roles=["viewer"])
        access = gate.ok("POST /api/v1/auth/login", account)["access_token"]

        reporter = create("tokens", kind="reporter", reporter_id=create("reporters", name="web")["id"])["raw_token"]
        report = {"ip": "203.0.113.7", "category": "spam"}
        gate.ok("POST /api/v1/report", report, reporter)
        before = durable()

    with step("the archive updates it, and replaces no table, key or archive"):
        set_parameters(new, Stage="cloud-dev", AlarmEmail="none")
        run(new, "sam", "deploy")
        gate = Gate()  # MiniStack gives an API a new id when its routes change, which AWS does not.
        assert durable() == before, (before, durable())

    with step("its tokens and balances are as they were"):
        assert credits() == 5
        assert [gate.call("POST /work", {}, client["raw_token"])[0] for _ in range(3)] == [200, 200, 402]
        assert credits() == 1
        assert gate.call("POST /work", {}, revoked["raw_token"])[0] == 401
        assert [gate.call("POST /visit", {}, session)[0] for _ in range(2)] == [200, 429], "60 of 100 credits were left"
        assert gate.call("POST /api/session/verify", proof)[0] == 409
        gate.ok("GET /profile", token=access)
        gate.ok("POST /api/v1/auth/login", account)
        gate.ok("POST /api/v1/report", report, reporter)
        assert len(gate.ok(f"GET {ADMIN}/ips/{report['ip']}", token=admin)["recent_reports"]) == 2


with emulator():
    main()
