"""An alarm on a metric that no code writes would never fire."""

import json
import re
from pathlib import Path

from samcli.yamlhelper import yaml_parse

resources = yaml_parse(Path("infra/stacks/monitoring.yaml").read_text())["Resources"]
code = "".join(file.read_text() for folder in ("shared", "functions") for file in Path(folder).rglob("*.rs"))
written = set(re.findall(r'\.count(?:_by)?\((?:"\w+", )?"([A-Z]\w+)"', code))
written |= set(re.findall(r'Notice \{[^}]*metric: "(\w+)"', code))

dashboard = json.dumps(json.loads(resources["Dashboard"]["Properties"]["DashboardBody"]["Fn::Sub"]))
watched = set(re.findall(r'(?:"Tollgate", "|\{Tollgate[^}]*\} MetricName=\\")(\w+)', dashboard))
properties = [resource.get("Properties", {}) for resource in resources.values()]
watched |= {alarm["MetricName"] for alarm in properties if alarm.get("Namespace") == "Tollgate"}
assert {"Admitted", "Refused", "Errors", "ModelTokens"} <= watched <= written, watched - written
