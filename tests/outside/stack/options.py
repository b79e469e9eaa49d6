"""Each parameter that names the gate, or adds or removes a part of it, does what it says."""

import json
from pathlib import Path

from expansion import STACK, everything, expand, of_type, overrides, read, values_of
from intrinsics import evaluate

DOMAIN = {"DomainName": "api.example.com", "CertificateArn": "arn:aws:acm:us-east-1:123456789012:certificate/1"}
ALERT = {"MonthlyBillAlert": "30", "AlarmEmail": "owner@example.com"}
MOST_RESOURCES = 400


def properties(template: dict, name: str) -> dict:
    return template["Resources"][name]["Properties"]


def refusals(**chosen: str) -> list[str]:
    template = read()
    values = values_of(template, {"AlarmEmail": "none"} | chosen)
    rules = template["Rules"].values()
    rules = [rule for rule in rules if "RuleCondition" not in rule or evaluate(rule["RuleCondition"], template, values)]
    assertions = [assertion for rule in rules for assertion in rule["Assertions"]]
    return [one["AssertDescription"] for one in assertions if not evaluate(one["Assert"], template, values)]


def check_name() -> None:
    named = everything(GateName="shop")
    del properties(named, "Api")["Body"]["info"]  # SAM's title, which Name overrules
    assert properties(named, "Api")["Name"] == "shop"
    assert STACK not in json.dumps(named), "a nested stack's name is random, so nothing may take it"
    assert named["Outputs"]["GateName"]["Value"] == "shop"
    tables = {table["Properties"]["TableName"] for table in of_type(named, "AWS::DynamoDB::Table").values()}
    assert tables == {"shop-state", "shop-data", "shop-calls", "shop-audit"}
    assert properties(named, "VisitorKey")["Name"] == "shop/keys/visitor"
    assert properties(named, "ProxyFunction")["Environment"]["Variables"]["TOLLGATE_STACK"] == "shop"
    assert properties(named, "ConfigCheck")["GateName"] == "shop"


def check_parts() -> None:
    def left_out(**chosen: str) -> set[str]:
        template = everything(**chosen)
        missing = everything()["Resources"].keys() - template["Resources"].keys()
        return {name for name in missing if "Version" not in name and not name.startswith("ConfigLayer")}

    assert left_out(Dashboard="false") == {"Monitoring/Dashboard"}
    assert all("Edge" in name for name in left_out(Firewall="false")), left_out(Firewall="false")
    bare = json.dumps(everything(Firewall="false", Dashboard="false")["Resources"]).lower()
    assert not any(trace in bare for trace in ("wafv2", "edge-sync", '"edgesyncfunction"}', "edgesyncfunctionalias"))
    assert refusals(Firewall="false") == []
    for rule in ("BotControl", "RequireOrigin"):
        assert refusals(**{rule: "true"}) == []
        assert refusals(Firewall="false", **{rule: "true"}) == [f"{rule} needs Firewall=true."]


def check_address_limits() -> None:
    for firewall in ("true", "false"):
        for proxy in ("true", "false"):
            template = everything(Firewall=firewall, BehindProxy=proxy)
            functions = of_type(template, "AWS::Lambda::Function").values()
            told = {one["Properties"]["Environment"]["Variables"]["TOLLGATE_ADDRESS_LIMITS"] for one in functions}
            assert told == {"" if "RateBasedStatement" in json.dumps(template) else "true"}, (firewall, proxy)


def check_throttle() -> None:
    assert "MethodSettings" not in properties(expand(ThrottlePerSecond=""), "ApiliveStage")
    every_method = {"ResourcePath": "/*", "HttpMethod": "*", "ThrottlingRateLimit": "50", "ThrottlingBurstLimit": "50"}
    assert properties(expand(), "ApiliveStage")["MethodSettings"] == [every_method]


def check_default_stage() -> None:
    """A parent stack gets the template's defaults, and `sam deploy` those of samconfig.toml."""
    for chosen in ({}, overrides("default")):
        variables = properties(expand(**chosen), "GrantMintFunction")["Environment"]["Variables"]
        assert (variables["ENV_STAGE"], variables["MINIBOB_RATELIMIT_MODE"]) == ("uat", ""), "every profile enforces"


def check_subscriber() -> None:
    [refusal] = refusals(AlarmEmail=read()["Parameters"]["AlarmEmail"]["Default"])
    assert "AlarmEmail=you@example.com" in refusal and "AlarmEmail=none" in refusal
    assert of_type(everything(AlarmEmail="none"), "AWS::SNS::Subscription") == {}
    subscribed = properties(everything(AlarmEmail=ALERT["AlarmEmail"]), "Monitoring/AlarmSubscription")
    assert subscribed["Endpoint"] == ALERT["AlarmEmail"]


def check_log_role() -> None:
    assert of_type(everything(), "AWS::ApiGateway::Account") == {}, "it replaces whatever role the region has"
    assert {"Ref": "ApiLogRole"} in [tag["Value"] for tag in properties(expand(), "ApiliveStage")["Tags"]]
    assert expand()["Resources"]["ApiGatewayLogRole"]["DeletionPolicy"] == "Retain"
    without = json.dumps(expand(SetApiGatewayLogRole="false")["Resources"])
    assert not any(trace in without for trace in ("LogRole", "apigateway:PATCH", "iam:PassRole"))


def check_bill_alert() -> None:
    assert of_type(everything(AlarmEmail=ALERT["AlarmEmail"]), "AWS::Budgets::Budget") == {}
    budget = properties(everything(**ALERT), "BillAlert/Budget")
    assert budget["Budget"]["BudgetLimit"] == {"Amount": "30", "Unit": "USD"}
    assert {one["Subscribers"][0]["Address"] for one in budget["NotificationsWithSubscribers"]} == {ALERT["AlarmEmail"]}
    assert refusals(**ALERT) == []
    assert refusals(MonthlyBillAlert="30") == ["MonthlyBillAlert needs an address in AlarmEmail."]


def check_ipv6() -> None:
    for chosen, expected in (({}, "ipv4"), ({"IpAddressType": "dualstack"}, "dualstack")):
        template = expand(**DOMAIN, **chosen)
        for name in ("Api", "ApiDomain"):
            assert properties(template, name)["EndpointConfiguration"] == {
                "Types": ["REGIONAL"],
                "IpAddressType": expected,
            }


def check_size() -> None:
    count = len(expand(**DOMAIN, **ALERT)["Resources"])
    assert count < MOST_RESOURCES, count
    print(f"ok  the root stack has at most {count} resources")


def check_manual() -> None:
    manual, template = Path("docs/deploy.md").read_text(), read()
    missing = [name for name in (*template["Parameters"], *template["Outputs"]) if f"`{name}`" not in manual]
    assert missing == [], f"docs/deploy.md lacks {missing}"


check_name()
check_parts()
check_address_limits()
check_throttle()
check_default_stage()
check_subscriber()
check_log_role()
check_bill_alert()
check_ipv6()
check_size()
check_manual()
