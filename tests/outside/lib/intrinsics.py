"""What CloudFormation can work out from a template's parameters alone."""

from typing import Any

NO_VALUE = {"Ref": "AWS::NoValue"}


def evaluate(term: Any, template: dict, values: dict) -> Any:
    """A term of a condition or a rule."""
    match term:
        case {"Fn::Not": [inner]}:
            return not evaluate(inner, template, values)
        case {"Fn::And": parts}:
            return all(evaluate(part, template, values) for part in parts)
        case {"Fn::Equals": [left, right]}:
            return evaluate(left, template, values) == evaluate(right, template, values)
        case {"Fn::Join": ["", {"Ref": name}]}:
            return "".join(values[name])
        case {"Ref": name}:
            return values[name]
        case str():
            return term
    raise NotImplementedError(term)


def holds(condition: str, template: dict, values: dict) -> bool:
    return evaluate(template["Conditions"][condition], template, values)


def decide(node: Any, template: dict, values: dict) -> Any:
    """Fills in parameters and conditions."""
    match node:
        case {"Fn::If": [condition, yes, no]}:
            return decide(yes if holds(condition, template, values) else no, template, values)
        case {"Ref": name} if name in values:
            return values[name]
        case {"Fn::Sub": str(text)}:
            return substitute(text, {}, values)
        case {"Fn::Sub": [text, variables]}:
            return substitute(text, decide(variables, template, values), values)
        case dict():
            members = {key: decide(value, template, values) for key, value in node.items()}
            return {key: value for key, value in members.items() if value != NO_VALUE}
        case list():
            items = [decide(item, template, values) for item in node]
            return [item for item in items if item != NO_VALUE]
    return node


def substitute(text: str, variables: dict, values: dict) -> Any:
    for name, value in (values | variables).items():
        if isinstance(value, str):
            text = text.replace(f"${{{name}}}", value)
    unknown = {name: value for name, value in variables.items() if not isinstance(value, str)}
    return {"Fn::Sub": [text, unknown] if unknown else text} if "${" in text else text
