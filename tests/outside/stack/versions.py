"""An update is atomic for each function, and a refused one changes nothing that serves."""

import json
import re

from expansion import expand, of_type, read

# A value other than its default for each parameter that is free text.
OTHER = {
    "GateName": "shop",
    "UpstreamArns": "arn:aws:lambda:us-east-1:123456789012:function:app",
    "BedrockModelArns": "arn:aws:bedrock:us-east-1::foundation-model/any",
    "DomainName": "api.example.com",
}
CUSTOM = {"ConfigCheckFunction", "ArchiveCleanupFunction"}
WITHOUT_ALIAS = CUSTOM | {"KeyRotationFunction"}
FOR_ALL = {"code", "layer", "Firewall", "BehindProxy"}
FOR_ALL |= {"MinibobRatelimitMode", "ApiRateLimitPerSecond", "ScoreReportHardCutoffDays"}
BEFORE = expand()


def versions(template: dict) -> dict[str, str]:
    """Each function's version, whose name changes when SAM publishes another."""
    aliases = [alias["Properties"] for alias in of_type(template, "AWS::Lambda::Alias").values()]
    return {alias["FunctionName"]["Ref"]: alias["FunctionVersion"]["Fn::GetAtt"][0] for alias in aliases}


def named_in(node: object) -> set[str]:
    text = json.dumps(node)
    return set(re.findall(r'(?:"Ref": "|"Fn::GetAtt": \["|\$\{)(\w+)', text))


def waits_for_check(template: dict, name: str) -> bool:
    resource = template["Resources"][name]
    depends = resource.get("DependsOn", [])
    needs = named_in(resource) | ({depends} if isinstance(depends, str) else set(depends))
    return name == "ConfigCheck" or any(waits_for_check(template, one) for one in needs & template["Resources"].keys())


def check_invokers() -> None:
    functions = of_type(BEFORE, "AWS::Lambda::Function")
    assert functions.keys() - versions(BEFORE).keys() == WITHOUT_ALIAS
    for name in WITHOUT_ALIAS - CUSTOM:
        assert functions[name]["Properties"]["Environment"]["Variables"]["TOLLGATE_CONFIG"] == "/dev/null"
    # The nested stack only names functions in alarms, which count every version.
    harmless = ("AWS::Lambda::Version", "AWS::Lambda::Alias", "AWS::CloudFormation::Stack")
    for name, resource in BEFORE["Resources"].items():
        if resource["Type"] == "AWS::Lambda::EventInvokeConfig":
            assert resource["Properties"]["Qualifier"] == "live", name
        elif resource["Type"] not in harmless:
            unqualified = named_in(json.loads(re.sub(r"\$\{\w+\.Arn\}:live", "", json.dumps(resource))))
            assert not unqualified & versions(BEFORE).keys(), f"{name} bypasses an alias"
    assert {version["DeletionPolicy"] for version in of_type(BEFORE, "AWS::Lambda::Version").values()} == {"Delete"}


def check_update(**change: str) -> None:
    after = expand(**change)
    old, new = versions(BEFORE), versions(after)
    for name in old.keys() & new.keys():
        # Without a new version the change would be ignored. Without a change, Lambda would refuse the version.
        settings = [dict(template["Resources"][name]["Properties"]) for template in (BEFORE, after)]
        for one in settings:
            one.pop("ReservedConcurrentExecutions", None)
        assert (old[name] != new[name]) == (settings[0] != settings[1]), (name, change)
        assert old[name] != new[name] or not change.keys() & FOR_ALL, (name, change)

    # The check needs the first three itself, and the last is used only in a deletion.
    early = ("ConfigLayer", "ConfigCheckFunction", "FunctionLogs", "ArchiveCleanupFunctionRole")
    for name, resource in after["Resources"].items():
        if resource != BEFORE["Resources"].get(name) and not name.startswith(early):
            assert waits_for_check(after, name), f"{change} changes {name} before the configuration is checked"


def check_description() -> None:
    rates = dict.fromkeys(("ApiRateLimitPerSecond", "ScoreReportHardCutoffDays"), "9" * 20)
    longest = expand(GateName="x" * 64, Stage="cloud-dev", MinibobRatelimitMode="enforce", **rates)
    [layer] = of_type(longest, "AWS::Lambda::LayerVersion").values()
    assert len(layer["Properties"]["Description"]) <= 256, "Lambda's limit"


check_invokers()
check_description()
check_update(code="another")
check_update(layer="another")
for parameter, terms in read()["Parameters"].items():
    others = [value for value in terms.get("AllowedValues", [OTHER.get(parameter, "7")]) if value != terms["Default"]]
    check_update(**{parameter: others[-1]})
