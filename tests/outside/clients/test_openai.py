"""The stock OpenAI SDK, with a grant as its API key."""

import json
import os
import subprocess
import threading
import unittest
import urllib.request
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import openai

MESSAGES = [{"role": "user", "content": "Hello."}]
client_has_first_chunk = threading.Event()


class WaitingModel(BaseHTTPRequestHandler):
    """Streams one word, and the second only once the client has read the first."""

    def do_POST(self):
        self.rfile.read(int(self.headers["content-length"]))
        self.send_response(200)
        self.end_headers()
        self.chunk({"delta": {"content": "first "}})
        word = "second" if client_has_first_chunk.wait(10) else "buffered"
        self.chunk({"delta": {"content": word}, "finish_reason": "stop"})

    def chunk(self, choice):
        self.wfile.write(f"data: {json.dumps({'choices': [choice]})}\n\n".encode())


class OpenAiSdk(unittest.TestCase):
    @classmethod
    def setUpClass(cls):
        model = ThreadingHTTPServer(("127.0.0.1", 0), WaitingModel)
        threading.Thread(target=model.serve_forever, daemon=True).start()
        folder = Path(os.environ["SCRATCH"], "openai")
        folder.mkdir()
        (folder / "tollgate.toml").write_text(f"""
            upstreams.example.url = "example:model"
            upstreams.waiting.url = "http://127.0.0.1:{model.server_port}"
            grants.minibob = {{ upstream = "example", model = "example" }}
            grants.waiting = {{ upstream = "waiting", model = "any" }}
        """)
        command = [os.environ["TOLLGATE"], "serve", "--port", "0"]
        gate = cls.enterClassContext(subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE))
        cls.addClassCleanup(gate.kill)
        cls.url = json.loads(gate.stdout.readline())["url"]

    def post(self, path, body):
        with urllib.request.urlopen(self.url + path, json.dumps(body).encode()) as reply:
            return json.load(reply)

    def client(self, profile="minibob"):
        session = self.post(f"/api/ai/{profile}/session", {})
        grant = self.post(f"/api/ai/{profile}/grant", {**session, "sessionId": "s", "widgetType": "faq"})
        return self.enterContext(openai.OpenAI(base_url=f"{self.url}/v1", api_key=grant["grant"]))

    def test_a_grant_buys_two_answers_and_the_third_is_not_retried(self):
        create = self.client().chat.completions.create
        whole = create(model="any", messages=MESSAGES, max_completion_tokens=4)
        self.assertEqual(whole.choices[0].message.content, "I am a stand-in, ")
        self.assertEqual((whole.choices[0].finish_reason, whole.usage.completion_tokens), ("length", 4))

        chunks = list(create(model="any", messages=MESSAGES, stream=True, stream_options={"include_usage": True}))
        self.assertTrue("".join(chunk.choices[0].delta.content or "" for chunk in chunks[:-1]).endswith("Hello."))
        self.assertEqual(chunks[-1].usage.completion_tokens, 11)

        with self.assertRaises(openai.RateLimitError) as refused:
            create(model="any", messages=MESSAGES)
        self.assertEqual(refused.exception.code, "BUDGET_EXCEEDED")
        self.assertEqual(refused.exception.request.headers["x-stainless-retry-count"], "0")

    def test_the_first_chunk_arrives_before_the_model_has_finished(self):
        words = []
        for chunk in self.client("waiting").chat.completions.create(model="any", messages=MESSAGES, stream=True):
            words.append(chunk.choices[0].delta.content)
            client_has_first_chunk.set()
        self.assertEqual(words, ["first ", "second"])

    def test_a_forged_grant_is_an_authentication_error(self):
        with self.assertRaises(openai.AuthenticationError):
            self.client().with_options(api_key="tgg.e30.forged").chat.completions.create(model="any", messages=MESSAGES)


if __name__ == "__main__":
    unittest.main()
