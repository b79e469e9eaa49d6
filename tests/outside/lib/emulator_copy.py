"""Changes a deployment's templates where MiniStack falls short of AWS."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from samcli.yamlhelper import yaml_dump, yaml_parse

UNKNOWN_TYPES = ("AWS::SecretsManager::RotationSchedule", "AWS::WAFv2::IPSet", "AWS::WAFv2::WebACLAssociation")
METHODS = ("GET", "HEAD", "POST", "PUT", "PATCH", "DELETE", "OPTIONS")


def swapped(node: object, old: object, new: object) -> object:
    if node == old:
        return new
    if isinstance(node, dict):
        return {key: swapped(value, old, new) for key, value in node.items()}
    return [swapped(item, old, new) for item in node] if isinstance(node, list) else node


def drop_required_keys(node: object) -> None:
    """MiniStack gives IAM no LeadingKeys, so a statement that allows only with one of them would never apply."""
    if isinstance(node, dict) and node.get("Effect") == "Allow":
        node.get("Condition", {}).pop("ForAnyValue:StringLike", None)
    elif isinstance(node, dict | list):
        for child in node.values() if isinstance(node, dict) else node:
            drop_required_keys(child)


@contextmanager
def editing(path: Path) -> Iterator[dict]:
    template = yaml_parse(path.read_text())
    template["Resources"] = {
        name: one for name, one in template["Resources"].items() if one["Type"] not in UNKNOWN_TYPES
    }
    yield template
    path.write_text(yaml_dump(template))


def adapt(folder: Path, ip_sets: dict[str, str]) -> None:
    """`ip_sets` has the ARNs of Ipv4Set and Ipv6Set, made through WAF's API."""
    with editing(folder / "template.yaml") as root:
        drop_required_keys(root)
        for name, resource in list(root["Resources"].items()):
            if resource["Type"] == "AWS::SecretsManager::Secret":
                root["Resources"] = swapped(root["Resources"], {"Ref": name}, {"Fn::GetAtt": [name, "Id"]})
        proxy = root["Resources"]["ProxyFunction"]["Properties"]
        proxy["Events"] = {
            f"{name}{method}": swapped(event, "ANY", method)
            for name, event in proxy["Events"].items()
            for method in METHODS
        }
        web_acls = {"Effect": "Allow", "Action": "wafv2:*IPSet", "Resource": "arn:aws:wafv2:*:*:*/webacl/*"}
        root["Resources"]["EdgeSyncFunction"]["Properties"]["Policies"].append({"Statement": [web_acls]})

    with editing(folder / "infra/stacks/edge.yaml") as edge:
        for name, arn in ip_sets.items():
            edge |= swapped(edge, {"Fn::GetAtt": [name, "Arn"]}, arn)

    with editing(folder / "infra/stacks/monitoring.yaml") as monitoring:
        monitoring["Resources"] = {
            name: one for name, one in monitoring["Resources"].items() if "Metrics" not in one.get("Properties", {})
        }

    with editing(folder / "infra/stacks/archive.yaml") as archive:
        policy = archive["Resources"]["BucketPolicy"]["Properties"]["PolicyDocument"]
        policy["Statement"] = [statement for statement in policy["Statement"] if statement["Sid"] != "OnlyOverTls"]
