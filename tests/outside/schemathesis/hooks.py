"""Gives each request its credentials. An operation's first is wholly valid, and half of the rest name real records."""

import itertools
import os
import re
from collections import defaultdict

import gate
import schemathesis
import valid

turns = defaultdict(itertools.count)


@schemathesis.hook
def before_call(_context, case, _kwargs):
    method, path = case.operation.method.upper(), case.operation.path
    definition = case.operation.definition.raw
    turn = next(turns[case.operation.label])
    if turn == 0:
        case.method, case.query, case.headers = method, valid.query(path), {}
        if "requestBody" in definition:
            case.body, case.media_type = valid.body(method, path), next(iter(definition["requestBody"]["content"]))
    # The run's own token must not be revoked.
    if turn % 2 == 0 or (method == "DELETE" and "/tokens/" in path):
        names = re.findall(r"{(\w+)}", path)
        case.path_parameters = {name: valid.path_parameter(method, path, name) for name in names}
        if turn > 0 and isinstance(case.body, dict) and (named := valid.REFERENCES & case.body.keys()):
            case.body = case.body | {name: value for name, value in valid.body(method, path).items() if name in named}
    case.headers = dict(case.headers or {}) | gate.visitor() | valid.credentials(definition, turn)


@schemathesis.hook
def after_call(_context, case, response):
    if 200 <= response.status_code < 300 and case.method.upper() == case.operation.method.upper():
        with open(os.environ["SUCCEEDED"], "a") as succeeded:
            print(case.operation.label, file=succeeded)
