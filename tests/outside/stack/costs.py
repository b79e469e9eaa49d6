"""docs/cost.md counts what the templates really make, and its sums are right."""

import re
from decimal import Decimal
from math import prod
from pathlib import Path

from expansion import everything, of_type, read

PAGE = Path("docs/cost.md").read_text()
ROWS = {
    cells[0]: cells[1:] for line in PAGE.splitlines() if (cells := [cell.strip(" *") for cell in line.split("|")[1:-1]])
}
RUNS_A_MONTH = {"rate(1 minute)": 30 * 24 * 60, "rate(1 hour)": 30 * 24}
BILLED = ("WAFv2::WebACL", "CloudWatch::Dashboard", "SecretsManager::Secret", "CloudWatch::Alarm", "Events::Rule")
# Free, or billed only by use. A new kind of resource has to be put in one list or the other.
FREE = (
    *("ApiGateway::", "IAM::", "Lambda::", "SNS::", "S3::", "Custom::", "CloudFormation::Stack", "Logs::LogGroup"),
    *("DynamoDB::Table", "SecretsManager::RotationSchedule", "WAFv2::IPSet", "WAFv2::WebACLAssociation"),
)


def number(cell: str) -> Decimal:
    return Decimal(cell.replace(",", ""))


def counts(**chosen: str) -> dict[str, int]:
    template = everything(**chosen)

    def each(kind: str) -> list[dict]:
        return [resource["Properties"] for resource in of_type(template, f"AWS::{kind}").values()]

    for name, resource in template["Resources"].items():
        assert resource["Type"].removeprefix("AWS::").startswith(BILLED + FREE), name
    assert {table["BillingMode"] for table in each("DynamoDB::Table")} == {"PAY_PER_REQUEST"}
    assert not any("ProvisionedConcurrencyConfig" in alias for alias in each("Lambda::Alias"))
    watched = [metric for alarm in each("CloudWatch::Alarm") for metric in alarm.get("Metrics", [alarm])]
    return {
        "Web ACLs": len(each("WAFv2::WebACL")),
        "WAF rules": sum(len(acl["Rules"]) for acl in each("WAFv2::WebACL")),
        "Dashboards": len(each("CloudWatch::Dashboard")),
        "Keys": len(each("SecretsManager::Secret")),
        "Metrics that alarms watch": sum("Expression" not in metric for metric in watched),
        "Runs of scheduled jobs": sum(RUNS_A_MONTH[rule["ScheduleExpression"]] for rule in each("Events::Rule")),
    }


def idle(column: int, **chosen: str) -> Decimal:
    total = Decimal(0)
    for item, count in counts(**chosen).items():
        cost = round(number(ROWS[item][0]) * count, 2)
        assert [number(cell) for cell in ROWS[item][column : column + 2]] == [count, cost], (item, count, cost)
        total += cost
    return total


def check_worst_day() -> None:
    rate = read()["Parameters"]["ThrottlePerSecond"]["Default"]
    requests = int(rate) * 86_400
    assert f"`ThrottlePerSecond={rate}`" in PAGE and f"{requests:,} requests" in PAGE
    forwarded, refused = map(number, re.findall(r"\*\*([\d.]+)\*\*", PAGE)[2:4])
    waiting = Decimal("9.8") * number(ROWS["Each further second of an upstream or a model"][1])
    days = [number(cells[1]) for row, cells in ROWS.items() if row.startswith("Every request")]
    assert days == [round(price * requests / 10**6, 2) for price in (refused, forwarded, forwarded + waiting)], days
    methods = sum(map(len, everything()["Resources"]["Api"]["Properties"]["Body"]["paths"].values()))
    spread = ROWS[f"A flood on all {methods} methods at once, all refused"][1]
    assert number(spread) == round(methods * refused * requests / 10**6, 2), spread


def check_model_call() -> None:
    table = PAGE.split("## A million model calls")[1].split("##")[0]
    *rows, total = [line.split("|")[2:4] for line in table.splitlines() if line.startswith("| ")][1:]
    assert sum(number(cost) for _, cost in rows) == number(total[1].strip(" *")), total
    for arithmetic, cost in rows[1:]:
        products = [prod(map(number, re.findall(r"\d[\d.]*", term))) for term in arithmetic.split(", and ")]
        assert round(sum(products), 2) == number(cost), arithmetic


default, lean = idle(1), idle(3, Firewall="false", Dashboard="false")
assert f"| **Total** | | | **{default}** | | **{lean}** |" in PAGE, (default, lean)
assert f"**${default:.0f} a month at idle**, or **${lean:.0f}**" in PAGE
check_worst_day()
check_model_call()
