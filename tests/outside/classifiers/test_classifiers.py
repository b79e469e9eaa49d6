"""Sends one text through the gate and through the provider's SDK, to a server that records both."""

import json
import os
import re
import subprocess
import tempfile
import threading
import unittest
import urllib.request
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import botocore.session
import openai
from botocore.auth import SigV4Auth
from botocore.awsrequest import AWSRequest
from botocore.credentials import Credentials
from openai.types import ModerationCreateResponse
from openai.types.moderation import Categories

TOLLGATE = os.environ["TOLLGATE"]
TEXT = 'A "quoted" text, café.'
GUARDRAIL = "arn:aws:bedrock:us-east-1:123456789012:guardrail/g1"


class Recorder(BaseHTTPRequestHandler):
    def do_POST(self):
        self.server.requests.append((self.path, self.headers, self.rfile.read(int(self.headers["Content-Length"]))))
        reply = json.dumps(self.server.reply).encode()
        self.send_response(200)
        self.send_header("Content-Type", "application/json")
        self.send_header("Content-Length", str(len(reply)))
        self.end_headers()
        self.wfile.write(reply)

    def log_message(self, *_):
        pass


class Classifiers(unittest.TestCase):
    def setUp(self):
        self.server = ThreadingHTTPServer(("127.0.0.1", 0), Recorder)
        self.server.requests = []
        self.url = f"http://127.0.0.1:{self.server.server_port}"
        threading.Thread(target=self.server.serve_forever, daemon=True).start()
        self.addCleanup(self.server.server_close)
        self.addCleanup(self.server.shutdown)

    def screen(self, upstream, classifier):
        folder = self.enterContext(tempfile.TemporaryDirectory())
        Path(folder, "tollgate.toml").write_text(
            f"upstreams.judge = {{ {upstream} }}\n"
            f"moderation.classifier = {{ upstream = 'judge', screening = true, {classifier} }}"
        )
        order = ["token", "create", "--kind", "client", "--new-tenant", "Shop", "--role", "system", "-q", "--data", "."]
        key = subprocess.check_output([TOLLGATE, *order], cwd=folder, text=True).strip()
        serve = [TOLLGATE, "serve", "--port", "0", "--data", "."]
        gate = self.enterContext(subprocess.Popen(serve, cwd=folder, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL))
        self.addCleanup(gate.kill)
        url = next(line["url"] for line in map(json.loads, gate.stdout) if line["event"] == "serve.listening")
        body, headers = json.dumps({"text": TEXT}).encode(), {"Authorization": f"Bearer {key}"}
        with urllib.request.urlopen(urllib.request.Request(f"{url}/api/v1/moderation/screen", body, headers)) as reply:
            return json.load(reply)["topics"]

    def assert_same_request(self):
        theirs, ours = [(path, json.loads(body)) for path, _, body in self.server.requests]
        self.assertEqual(ours, theirs)

    def test_moderations(self):
        names = [field.alias or name for name, field in Categories.model_fields.items()]
        result = {
            "flagged": True,
            "categories": {name: name in ("hate/threatening", "harassment", "illicit/violent") for name in names},
            "category_scores": dict.fromkeys(names, 0.5),
            "category_applied_input_types": {name: ["text"] for name in names},
        }
        self.server.reply = {"id": "modr-1", "model": "omni-moderation-latest", "results": [result]}
        ModerationCreateResponse.model_validate(self.server.reply)
        with openai.OpenAI(base_url=f"{self.url}/v1", api_key="dummy") as client:
            client.moderations.create(model="omni-moderation-latest", input=TEXT)

        topics = self.screen(f"url = '{self.url}/v1'", "kind = 'moderations'")
        self.assertEqual(topics, ["hate_speech", "illegal_content", "harassment"])
        self.assert_same_request()

    def test_guardrail(self):
        assessment = {
            "contentPolicy": {"filters": [{"type": "HATE", "confidence": "HIGH", "action": "BLOCKED"}]},
            "topicPolicy": {"topics": [{"name": "Politics", "type": "DENY", "action": "BLOCKED"}]},
            "wordPolicy": {"customWords": [{"match": "café", "action": "BLOCKED"}], "managedWordLists": []},
        }
        self.server.reply = {
            "action": "GUARDRAIL_INTERVENED",
            "outputs": [{"text": "Blocked."}],
            "assessments": [assessment],
            "guardrailCoverage": {"textCharacters": {"guarded": 22, "total": 22}},
        }
        client = botocore.session.get_session().create_client("bedrock-runtime", endpoint_url=self.url)
        read = client.apply_guardrail(
            guardrailIdentifier=GUARDRAIL, guardrailVersion="2", source="INPUT", content=[{"text": {"text": TEXT}}]
        )
        # botocore drops whatever its model of the service does not have.
        self.assertEqual({name: read.get(name) for name in self.server.reply}, self.server.reply)

        classifier = f"kind = 'guardrail', guardrail = '{GUARDRAIL}', version = '2'"
        topics = self.screen(f"url = '{self.url}', sigv4 = 'bedrock'", classifier)
        self.assertEqual(topics, ["politics", "hate_speech", "flagged"])
        self.assert_same_request()

        path, headers, body = self.server.requests[-1]
        names, signature = re.search(r"SignedHeaders=(.*), Signature=(.*)", headers["Authorization"]).groups()
        request = AWSRequest("POST", self.url + path, {name: headers[name] for name in names.split(";")}, body)
        request.context["timestamp"] = headers["X-Amz-Date"]
        signer = SigV4Auth(Credentials("dummy", "dummy"), client.meta.service_model.signing_name, "us-east-1")
        to_sign = signer.string_to_sign(request, signer.canonical_request(request))
        self.assertEqual(signature, signer.signature(to_sign, request))


if __name__ == "__main__":
    unittest.main()
