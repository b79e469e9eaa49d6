"""An editor that uses docs/tollgate.schema.json must accept the project's own configurations, and flag mistakes."""

import json
import os
import tomllib
from pathlib import Path

import jsonschema_rs

root = Path(os.environ["ROOT"])
validator = jsonschema_rs.validator_for(json.loads((root / "docs/tollgate.schema.json").read_text()))

for name in ["infra/tollgate.toml", *root.glob("infra/starters/*.toml"), "tests/fixtures/complete.toml"]:
    validator.validate(tomllib.loads((root / name).read_text()))

for mistake in [
    "[credits]\nbootsrap = 100",
    '[pow]\nprotocol = "v3"',
    '[limits]\nread = { kind = "sliding", count = "many", per = "1m", by = "user" }',
    '[[routes]]\nmatch = "GET /"\ncaller = "public"',
]:
    assert not validator.is_valid(tomllib.loads(mistake)), f"the schema accepts: {mistake}"
print("The configuration's schema accepts the examples and refuses the mistakes.")
