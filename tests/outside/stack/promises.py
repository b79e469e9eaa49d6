"""An update keeps whatever the last release made, and replaces none of it.

To record another template, run this in its checkout with a name: the record appears in promised/.
"""

import json
import sys
from pathlib import Path

from cfnlint.schema import PROVIDER_SCHEMA_MANAGER
from expansion import everything, read

RECORDS = Path(__file__).with_name("promised")
# SAM names these by their content. They hold nothing.
PASSING = ("Lambda::Version", "Lambda::LayerVersion", "::Deployment")
# The region keeps this setting when a stack lets go of it.
PASSING += ("ApiGateway::Account",)
# Changing these replaces no resource, but makes a new key or fails the update.
ALSO_FIXED = ("GenerateSecretString", "RotationLambdaARN", "RotationRules", "ServiceToken")


def fixed_properties(kind: str) -> set[str]:
    if kind.startswith("Custom::"):
        return set(ALSO_FIXED)
    schema = PROVIDER_SCHEMA_MANAGER.get_resource_schema("us-east-1", kind).schema
    paths = schema.get("createOnlyProperties", []) + schema.get("conditionalCreateOnlyProperties", [])
    # A managed policy that is described anew is replaced, and its roles move to the new one.
    return {path.split("/")[2] for path in paths if path.count("/") == 2} - {"Description"} | set(ALSO_FIXED)


def facts() -> dict:
    found = {}
    for name, parameter in read()["Parameters"].items():
        found[f"parameter {name}"] = {key: parameter.get(key) for key in ("Type", "AllowedValues")}
    template = everything(Stage="ga")
    found |= {f"output {name}": output["Value"] for name, output in read()["Outputs"].items()}
    for name, resource in template["Resources"].items():
        if not resource["Type"].endswith(PASSING):
            fixed = fixed_properties(resource["Type"])
            kept = {key: resource[key] for key in ("Type", "DeletionPolicy", "UpdateReplacePolicy") if key in resource}
            found[f"resource {name}"] = kept | {k: v for k, v in resource.get("Properties", {}).items() if k in fixed}
    return json.loads(json.dumps(found))


today = facts()
if sys.argv[1:]:
    (RECORDS / f"{sys.argv[1]}.jsonl").write_text("".join(f"{json.dumps(fact)}\n" for fact in today.items()))
else:
    promised = [json.loads(line) for record in RECORDS.glob("*.jsonl") for line in record.read_text().splitlines()]
    assert promised, f"{RECORDS} is empty"
    broken = [f"{name} was {was}, and is {today.get(name)}" for name, was in promised if today.get(name) != was]
    assert not broken, "\n".join(broken)
