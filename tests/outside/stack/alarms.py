"""The alarms on AWS's own metrics see what they are named for. It shows what they say, and not how CloudWatch behaves."""

import re

from expansion import everything, of_type

STACK = everything()


def alarm(name: str) -> dict:
    return STACK["Resources"][f"Monitoring/{name}"]["Properties"]


def watched(name: str) -> dict[str, tuple[str, dict]]:
    """Each metric's name and dimensions, by its id."""
    metrics = {one["Id"]: one["MetricStat"]["Metric"] for one in alarm(name).get("Metrics", []) if "MetricStat" in one}
    assert 0 < len(metrics) <= 10, "an alarm's expression takes up to ten"
    return {
        key: (metric["MetricName"], {one["Name"]: one["Value"] for one in metric["Dimensions"]})
        for key, metric in metrics.items()
    }


def check_throttles() -> None:
    """A table's events leave out those of its indexes. ThrottledRequests has both, for one operation."""
    seen = list(watched("StoreThrottled").values())
    for table in (one["Properties"] for one in of_type(STACK, "AWS::DynamoDB::Table").values()):
        whole = {"TableName": table["TableName"]}
        indexes = [{"GlobalSecondaryIndexName": one["IndexName"]} for one in table.get("GlobalSecondaryIndexes", [])]
        queries = ("ThrottledRequests", whole | {"Operation": "Query"}) in seen and table["TableName"].endswith("audit")
        if table["TableName"].endswith("calls"):
            # It is only ever updated, and no call waits for a read of it.
            assert ("ThrottledRequests", whole | {"Operation": "UpdateItem"}) in seen
            continue
        for part in (whole, *(whole | index for index in indexes)):
            assert ("WriteThrottleEvents", part) in seen, part
            assert ("ReadThrottleEvents", part) in seen or queries, part


def archive_is_late(**values: int) -> bool:
    """For a period in which only these metrics have a value."""
    late = alarm("ArchiveLate")
    if not values:
        return late["TreatMissingData"] == "breaching"
    [expression] = [one["Expression"] for one in late["Metrics"] if "Expression" in one]
    by_id = {key: values.get(name) for key, (name, _) in watched("ArchiveLate").items()}
    functions = {"IF": lambda test, yes, no: yes if test else no, "FILL": lambda value, filler: value or filler}
    return eval(re.sub(r"\b(OR|AND)\b", lambda word: word[0].lower(), expression), functions | by_id) > late["Threshold"]


def check_archive() -> None:
    assert archive_is_late(), "the trigger is off"
    assert archive_is_late(IteratorAge=1000), "it has just gone off"
    assert archive_is_late(SuccessfulRequestLatency=5, IteratorAge=900_000), "a batch keeps failing"
    assert not archive_is_late(SuccessfulRequestLatency=1200), "nothing is audited"
    assert not archive_is_late(SuccessfulRequestLatency=1200, IteratorAge=61_000), "a batch waits for its window"
    polls = dict(watched("ArchiveLate").values())["SuccessfulRequestLatency"]
    assert polls.keys() == {"TableName", "Operation", "StreamLabel"} and polls["Operation"] == "GetRecords"


check_throttles()
check_archive()
for job in ("EdgeSyncFailing", "UpkeepFailing"):
    assert alarm(job)["TreatMissingData"] == "breaching", f"{job} is quiet when its schedule is off"
