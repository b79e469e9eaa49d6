"""What parameters and the two transforms make of the templates, which are read from the current folder."""

import functools
import json
import logging
import tomllib
from pathlib import Path

from intrinsics import decide, holds
from samcli.lib.cfn_language_extensions import PseudoParameterValues, process_template
from samcli.yamlhelper import yaml_parse
from samtranslator.parser.parser import Parser
from samtranslator.translator.translator import Translator

STACK = "the-stack"
ACCOUNT = "123456789012"
PSEUDO = PseudoParameterValues(region="us-east-1", account_id=ACCOUNT, stack_name=STACK)

logging.disable(logging.WARNING)


@functools.cache
def as_json(path: str) -> str:
    return json.dumps(yaml_parse(Path(path).read_text()))


def read(path: str = "template.yaml") -> dict:
    return json.loads(as_json(path))


def overrides(environment: str) -> dict[str, str]:
    """The parameters that samconfig.toml sets."""
    settings = tomllib.loads(Path("samconfig.toml").read_text())[environment]["global"]["parameters"]
    return dict(override.split("=", 1) for override in settings["parameter_overrides"])


def values_of(template: dict, chosen: dict) -> dict:
    parameters = template["Parameters"]
    defaults = {name: parameter["Default"] for name, parameter in parameters.items() if "Default" in parameter}
    assert (defaults | chosen).keys() == parameters.keys(), (defaults | chosen).keys() ^ parameters.keys()
    return defaults | chosen | {"AWS::StackName": STACK}


def existing(template: dict, values: dict) -> dict:
    """Without the resources and outputs whose condition is false."""

    def exists(member: dict) -> bool:
        return "Condition" not in member or holds(member["Condition"], template, values)

    sections = ("Resources", "Outputs")
    return template | {
        part: {name: one for name, one in template.get(part, {}).items() if exists(one)} for part in sections
    }


def expand(code: str = "code", layer: str = "layer", **chosen: str) -> dict:
    """The root stack. `code` and `layer` stand for the checksums under which `sam deploy` uploads them."""
    return json.loads(expanded(code, layer, **chosen))


@functools.cache
def expanded(code: str, layer: str, **chosen: str) -> str:
    template = read()
    template["Globals"]["Function"]["CodeUri"] = f"s3://artifacts/{code}"
    template["Resources"]["ConfigLayer"]["Properties"]["ContentUri"] = f"s3://artifacts/{layer}"
    for nested in of_type(template, "AWS::Serverless::Application").values():
        nested["Properties"]["Location"] = f"https://artifacts.s3.amazonaws.com/{nested['Properties']['Location']}"
    assert template["Transform"] == ["AWS::LanguageExtensions", "AWS::Serverless-2016-10-31"]
    values = values_of(template, chosen)
    # AWS's own port of the first transform. It leaves Globals to CloudFormation, which comes after SAM.
    extended = process_template(template, chosen, PSEUDO)
    stack = existing(Translator({}, Parser()).translate(extended, values), values)
    return json.dumps(stack | {part: decide(stack[part], stack, values) for part in ("Resources", "Outputs")})


def everything(**chosen: str) -> dict:
    """The same, with the resources of the nested stacks added under names such as `Edge/WebAcl`."""
    root = expand(**chosen)
    for parent, stack in of_type(root, "AWS::CloudFormation::Stack").items():
        template = read(stack["Properties"]["TemplateURL"].split("/", 3)[3])
        values = values_of(template, stack["Properties"]["Parameters"])
        for name, resource in existing(template, values)["Resources"].items():
            root["Resources"][f"{parent}/{name}"] = decide(resource, template, values)
    return root


def of_type(template: dict, *types: str) -> dict:
    return {name: resource for name, resource in template["Resources"].items() if resource["Type"] in types}
