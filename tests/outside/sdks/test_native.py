"""boto3, Google's SDK and OpenAI's images, over TLS with the variables that `tollgate serve --tls` prints."""

import base64
import contextlib
import json
import os
import threading
import unittest
import urllib.request
from http.server import BaseHTTPRequestHandler, HTTPServer

import boto3
import openai
from customer import ANSWER, GATE, STORY, TOLL, TOOL_CALL, Customer, toll
from google import genai


def asking(text):
    return [{"role": "user", "content": [{"text": text}]}]


class Boto(Customer, unittest.TestCase):
    def connect(self, key):
        os.environ.update(AWS_ENDPOINT_URL_BEDROCK_RUNTIME=GATE, AWS_BEARER_TOKEN_BEDROCK=key)
        return contextlib.closing(boto3.Session().client("bedrock-runtime"))

    def test_a_tool_loop(self):
        messages, tools = asking("What is the toll?"), [{"toolSpec": {"name": "toll", "inputSchema": {"json": TOLL}}}]
        first = self.client.converse(modelId="claude", messages=messages, toolConfig={"tools": tools})
        [use] = [block["toolUse"] for block in first["output"]["message"]["content"]]
        result = {"toolUseId": use["toolUseId"], "content": [{"text": toll(**use["input"])}]}
        messages += [first["output"]["message"], {"role": "user", "content": [{"toolResult": result}]}]
        second = self.client.converse(modelId="claude", messages=messages, toolConfig={"tools": tools})
        self.assertEqual(second["output"]["message"]["content"], [{"text": ANSWER["content"]}])
        self.assert_charged(TOOL_CALL, ANSWER)

    def test_a_streamed_tool_call(self):
        tools = {"tools": [{"toolSpec": {"name": "toll", "inputSchema": {"json": TOLL}}}]}
        events = self.client.converse_stream(modelId="claude", messages=asking("The toll?"), toolConfig=tools)["stream"]
        pieces = [it["contentBlockDelta"]["delta"]["toolUse"]["input"] for it in events if "contentBlockDelta" in it]
        self.assertEqual(json.loads("".join(pieces)), {"bridge": "north"})
        self.assert_charged(TOOL_CALL)

    def test_streamed_text_in_both_forms(self):
        """From the stand-in, because aimock's frames for text are not Bedrock's."""
        events = self.client.converse_stream(modelId="echo", messages=asking("Hello"))["stream"]
        words = [event["contentBlockDelta"]["delta"]["text"] for event in events if "contentBlockDelta" in event]
        body = json.dumps({"anthropic_version": "bedrock-2023-05-31", "messages": asking("Hello")})
        chunks = self.client.invoke_model_with_response_stream(modelId="echo", body=body)["body"]
        events = [json.loads(chunk["chunk"]["bytes"]) for chunk in chunks]
        self.assertEqual([it["delta"]["text"] for it in events if it["type"] == "content_block_delta"], words)
        self.assertEqual((len(words), words[-1]), (11, "Hello"))
        self.assert_charged(*[{"usage": {"prompt_tokens": 1, "completion_tokens": 11}}] * 2)

    def test_claudes_own_body(self):
        body = {"anthropic_version": "bedrock-2023-05-31", "messages": [{"role": "user", "content": "Tell a story."}]}
        reply = self.client.invoke_model(modelId="claude", body=json.dumps(body))
        self.assertEqual(json.load(reply["body"])["content"][0]["text"], STORY["content"])
        self.assert_charged(STORY)

    def test_a_spent_budget(self):
        self.become_customer("0.0001")
        with self.assertRaisesRegex(self.client.exceptions.ServiceQuotaExceededException, "per_key") as refused:
            self.client.converse(modelId="claude", messages=asking("Spend."))
        self.assertEqual(refused.exception.response["ResponseMetadata"]["RetryAttempts"], 0)


class ToBeta(BaseHTTPRequestHandler):
    """The SDK calls /v1, and aimock has only /v1beta."""

    def do_POST(self):
        url = "http://127.0.0.1:4010" + self.path.replace("/v1/", "/v1beta/")
        with urllib.request.urlopen(url, self.rfile.read(int(self.headers["Content-Length"]))) as reply:
            self.wfile.write(b"HTTP/1.0 200 OK\r\n\r\n" + reply.read())


class Google(Customer, unittest.TestCase):
    @classmethod
    def setUpClass(cls):
        relay = HTTPServer(("127.0.0.1", 4013), ToBeta)
        threading.Thread(target=relay.serve_forever, daemon=True).start()

    def connect(self, key):
        os.environ["GOOGLE_GEMINI_BASE_URL"] = GATE
        return genai.Client(api_key=key)

    def test_a_tool_loop(self):
        chat = self.client.chats.create(model="flash", config={"tools": [toll]})
        self.assertEqual(chat.send_message("What is the toll?").text, ANSWER["content"])
        self.assert_charged(TOOL_CALL, ANSWER)

    def test_a_stream(self):
        pieces = [piece.text for piece in self.client.models.generate_content_stream(model="flash", contents="A story.")]
        self.assertEqual(("".join(pieces), len(pieces) > 3), (STORY["content"], True))
        self.assert_charged(STORY)

    def test_a_spent_budget(self):
        self.become_customer("0.0001")
        with self.assertRaises(genai.errors.ClientError) as refused:
            self.client.models.generate_content(model="flash", contents="Spend.")
        self.assertEqual((refused.exception.code, refused.exception.status), (402, "RESOURCE_EXHAUSTED"))
        self.assertIn("per_key", refused.exception.message)


class Images(Customer, unittest.TestCase):
    def connect(self, key):
        return openai.OpenAI(base_url=f"{GATE}/v1", api_key=key)

    def test_whole_and_streamed(self):
        images = self.client.images.generate(model="painter", prompt="A bridge", n=2).data
        images += self.client.images.generate(model="painter", prompt="A cart", stream=True)
        self.assertEqual([base64.b64decode(image.b64_json)[1:4] for image in images], [b"PNG"] * 3)
        self.assert_charged(*({"usage": {"prompt_tokens": 2, "completion_tokens": tokens}} for tokens in (200, 100)))
