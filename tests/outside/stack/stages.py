"""Lints each stage, and tests what its parameters and SAM's transform make of template.yaml."""

import json
import re
import subprocess
from fnmatch import fnmatchcase

from expansion import ACCOUNT, expand, of_type, overrides

BEDROCK_MODEL = "arn:aws:bedrock:us-east-1::foundation-model/anthropic.claude-haiku-4-5"
DURABLE = ("AWS::DynamoDB::Table", "AWS::SecretsManager::Secret", "AWS::Logs::LogGroup")
# Of an integration in milliseconds, and of its function in seconds.
TIMEOUTS = {"RESPONSE_STREAM": (900_000, 900), "BUFFERED": (29_000, 35)}


def linted(**chosen):
    chosen = {"AlarmEmail": "none"} | chosen
    parameters = [f"{name}={value}" for name, value in chosen.items()]
    subprocess.run(["cfn-lint", "--template", "template.yaml", "--parameters", *parameters], check=True)
    return expand(**chosen)


def check_stage(stage, template):
    durable = [*of_type(template, *DURABLE).values(), template["Resources"]["Archive"]]
    assert {one["DeletionPolicy"] for one in durable} == {"Retain" if stage == "ga" else "Delete"}
    may_delete = [name for name, role in of_type(template, "AWS::IAM::Role").items() if "s3:Delete" in json.dumps(role)]
    assert may_delete == ([] if stage == "ga" else ["ArchiveCleanupFunctionRole"]), may_delete
    assert len(of_type(template, "AWS::ApiGateway::Stage")) == 1, "a second stage would have no firewall"

    for name, function in of_type(template, "AWS::Lambda::Function").items():
        assert function["Properties"]["Role"] == {"Fn::GetAtt": [f"{name}Role", "Arn"]}
        assert len(template["Resources"][f"{name}Role"]["Properties"]["ManagedPolicyArns"]) <= 10, "IAM's quota"
        waits_for_check = "ConfigCheck" in json.dumps(function["Properties"]["Environment"])
        assert waits_for_check == (name != "ConfigCheckFunction"), name

    responses = template["Resources"]["Api"]["Properties"]["Body"]["x-amazon-apigateway-gateway-responses"]
    for response in responses.values():
        assert_problem(response["responseTemplates"]["application/json"], int(response["statusCode"]))


def assert_problem(text, status):
    body = json.loads(text)
    assert body["status"] == status and body.keys() >= {"type", "title", "detail", "code", "error"}, text


def integrations(template):
    """Each route's name, its function's, and what joins them."""
    for path, methods in template["Resources"]["Api"]["Properties"]["Body"]["paths"].items():
        for method, operation in methods.items():
            integration = operation["x-amazon-apigateway-integration"]
            [function] = re.findall(r"\$\{(\w+)Aliaslive\}", integration["uri"]["Fn::Sub"])
            yield f"{method} {path}", function, integration


def check_streaming(template, mode):
    [stage] = of_type(template, "AWS::ApiGateway::Stage").values()
    assert stage["Properties"]["Variables"]["transfer_mode"] == mode
    assert template["Resources"]["ConfigCheck"]["Properties"]["TransferMode"] == mode

    functions = {name: one["Properties"] for name, one in of_type(template, "AWS::Lambda::Function").items()}
    told = {name: one["Environment"]["Variables"].get("TOLLGATE_STREAMING") for name, one in functions.items()}
    able = {name for name, value in told.items() if value is not None}
    assert able >= {"ProxyFunction", "ExecuteFunction", "ChatCompletionsFunction"}, able
    streaming = {name for name, value in told.items() if value == "true"}
    assert streaming == (able if mode == "RESPONSE_STREAM" else set()), streaming

    routed = set()
    for route, name, integration in integrations(template):
        routed.add(name)
        by_uri = integration["uri"]["Fn::Sub"].endswith("/response-streaming-invocations")
        assert by_uri == (integration.get("responseTransferMode") == "STREAM") == (name in streaming), route
        timeouts = integration.get("timeoutInMillis"), functions[name]["Timeout"]
        assert (timeouts == TIMEOUTS[mode]) if name in able else (timeouts[0] is None), (route, timeouts)
    assert able <= routed, able - routed


def bedrock_statements(template):
    """Each resource that allows something on Bedrock, with those statements."""
    return {
        name: [one for one in resource["Properties"]["PolicyDocument"]["Statement"] if "bedrock" in json.dumps(one)]
        for name, resource in template["Resources"].items()
        if re.search(r'"bedrock(-mantle)?:', json.dumps(resource))
    }


def check_bedrock(template):
    """The calls as AWS's service authorization reference has them."""
    [statements] = bedrock_statements(template).values()
    assert bedrock_statements(template).keys() == {"UpstreamPolicy"}

    def allows(action, arn):
        found = [one["Resource"] for one in statements if action in one["Action"]]
        return any(fnmatchcase(arn, one) for arns in found for one in ([arns] if isinstance(arns, str) else arns))

    for action in ("bedrock:InvokeModel", "bedrock:InvokeModelWithResponseStream"):
        assert allows(action, BEDROCK_MODEL) and not allows(action, f"{BEDROCK_MODEL}-other"), action
        assert allows(action, f"arn:aws:bedrock:us-west-2:{ACCOUNT}:project/default"), action
    assert allows("bedrock:ApplyGuardrail", BEDROCK_MODEL)
    for action in ("bedrock-mantle:CreateInference", "bedrock-mantle:CountTokens"):
        assert allows(action, f"arn:aws:bedrock-mantle:us-west-2:{ACCOUNT}:project/default"), action
        assert not allows(action, f"arn:aws:bedrock-mantle:us-west-2:{ACCOUNT}:project/other"), action


def access_log_fields(template):
    line = template["Resources"]["ApiliveStage"]["Properties"]["AccessLogSetting"]["Format"]
    return set(json.loads(re.sub(r"\$context[\w.]+", "1", line)))


def main():
    for stage in ("cloud-dev", "uat", "ga"):
        template = linted(**overrides(stage))
        check_stage(stage, template)
        check_streaming(template, "RESPONSE_STREAM")
        assert bedrock_statements(template) == {}
        assert not access_log_fields(template) & {"address", "user_agent"}
        print(f"ok  {stage}")

    options = linted(
        ChatTransferMode="BUFFERED",
        Architecture="arm64",
        ProxyConcurrency="50",
        DomainName="api.example.com",
        CertificateArn="arn:aws:acm:us-east-1:123456789012:certificate/0b7f3c1e-6a52-4d98-8c41-93e5d2a7f610",
        UpstreamArns="arn:aws:lambda:us-east-1:123456789012:function:app",
        BedrockModelArns=BEDROCK_MODEL,
        AccessLogCallers="true",
        GateName="shop",
        IpAddressType="dualstack",
        Firewall="false",
        Dashboard="false",
        AlarmEmail="owner@example.com",
        MonthlyBillAlert="30",
    )
    assert access_log_fields(options) > {"address", "user_agent", "request_id"}
    check_streaming(options, "BUFFERED")
    assert options["Resources"]["ProxyFunction"]["Properties"]["ReservedConcurrentExecutions"] == "50"
    assert "function:app" in json.dumps(options["Resources"]["UpstreamPolicy"])
    check_bedrock(options)


if __name__ == "__main__":
    main()
