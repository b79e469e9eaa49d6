"""Where the manual gives a recipe or a limit of AWS's, it agrees with AWS's docs."""

import re
from pathlib import Path

import botocore.session


def page(name: str) -> str:
    return " ".join(Path(f"docs/{name}.md").read_text().split())


def says(name: str, *facts: str) -> None:
    missing = [fact for fact in facts if fact not in page(name)]
    assert missing == [], f"docs/{name}.md lacks {missing}"


def check_cloudfront() -> None:
    described = botocore.session.get_session().get_service_model("cloudfront").shape_for("CustomOriginConfig")
    [longest] = re.findall(r"the maximum is (\d+) seconds", described.members["OriginReadTimeout"].documentation)
    says("deploy", f"(`OriginReadTimeout`) | {longest} seconds", "(`ConnectionAttempts`) | 1.", "HTTPS only")


check_cloudfront()
says("deploy", "`project/default`", "`bedrock-mantle:CountTokens`", "`aws-marketplace:Subscribe`")
assert "any size" not in page("forwarding").lower(), "Lambda streams 200 MB at most"
says("forwarding", "200 MB", "2 MB/s", "`Authorization`", "`Content-MD5`", "`WWW-Authenticate`", "X-Amzn-Remapped-")
