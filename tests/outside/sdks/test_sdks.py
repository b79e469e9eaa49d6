"""The Python SDKs of OpenAI and Anthropic."""

import json
import unittest

import anthropic
import openai
import pydantic
from customer import ANSWER, DESCRIPTION, GATE, SPEND, STORY, TOLL, TOOL_CALL, Customer, advance, toll
from failing import Failing


class Bridge(pydantic.BaseModel):
    name: str
    lanes: int


def asking(text):
    return [{"role": "user", "content": text}]


class Protocol(Customer):
    """What holds for every SDK and endpoint. A subclass makes the calls."""

    def assert_refused(self, exception, status, words, call):
        with self.assertRaises(exception) as refused:
            call()
        error = refused.exception
        self.assertEqual((type(error), error.status_code), (exception, status))
        self.assertIn(words, self.message(error))
        self.assertIn(words, str(error))
        self.assertEqual(error.request.headers["x-stainless-retry-count"], "0")

    def test_a_tool_loop(self):
        self.assertEqual(self.tool_loop("What is the toll?"), ANSWER["content"])
        self.assert_charged(TOOL_CALL, ANSWER)

    def test_a_structured_output(self):
        self.assertEqual(self.structured("Describe the bridge."), Bridge(name="north", lanes=2))
        self.assert_charged(DESCRIPTION)

    def test_a_stream(self):
        pieces = self.stream("Tell a story.")
        self.assertEqual("".join(pieces), STORY["content"])
        self.assertGreater(len(pieces), 3)
        self.assert_charged(STORY)

    def test_a_spent_budget_is_our_message_and_is_not_retried(self):
        self.become_customer("0.008")
        self.create("Spend it.")
        for call in (self.create, self.stream):
            self.assert_refused(self.payment_required, 402, "per_key", lambda call=call: call("Spend it."))
        self.assert_charged(SPEND)

    def test_an_outage_shows_no_error_and_costs_only_the_fallbacks_answers(self):
        self.become_customer("19", role="in-outage")
        self.client, self.model = self.client.with_options(max_retries=0), f"{self.model}-failing"

        def call_both_ways(times):
            for _ in range(times):
                self.assertEqual(self.structured("Describe the bridge."), Bridge(name="north", lanes=2))
                self.assertEqual("".join(self.stream("Tell a story.")), STORY["content"])

        # Long enough for another test's outage to be forgotten.
        advance(900)
        call_both_ways(1)
        with Failing([500, 200, 529, 429, 503]) as provider:
            call_both_ways(5)
            self.assertEqual(provider.calls, 10)
            advance(45)
            call_both_ways(3)
            self.assertLessEqual(provider.calls, 12)
        self.assert_charged(*[DESCRIPTION, STORY] * 9)

    def test_a_wrong_key_is_an_authentication_error(self):
        self.client = self.enterContext(self.connect(self.key[:-8] + "00000000"))
        self.assert_refused(self.sdk.AuthenticationError, 401, "valid", lambda: self.create("Spend it."))

    def test_a_model_that_is_unknown_or_not_theirs_is_not_found(self):
        for self.model in ("missing", "staff-only"):
            self.assert_refused(self.sdk.NotFoundError, 404, "model", lambda: self.create("Spend it."))
        self.assert_charged()

    def test_a_field_with_no_bound_is_a_bad_request(self):
        extra = {"boundless": True}
        self.assert_refused(self.sdk.BadRequestError, 400, "boundless", lambda: self.create("Spend", extra_body=extra))
        self.assert_charged()

    def test_the_list_has_the_customers_models(self):
        self.assertEqual(sorted(model.id for model in self.client.models.list()), ["claude-sonnet-4-6", "fast"])
        self.assert_charged()


class OpenAi(Protocol):
    sdk = openai
    payment_required = openai.APIStatusError
    model = "fast"

    def connect(self, key):
        return openai.OpenAI(base_url=f"{GATE}/v1", api_key=key)

    def message(self, error):
        return error.body["message"]


class ChatCompletions(OpenAi, unittest.TestCase):
    def create(self, text, **options):
        return self.client.chat.completions.create(model=self.model, messages=asking(text), **options)

    def tool_loop(self, text):
        tools = [{"type": "function", "function": {"name": "toll", "parameters": TOLL}}]
        message = self.create(text, tools=tools).choices[0].message
        [call] = message.tool_calls
        result = {"role": "tool", "tool_call_id": call.id, "content": toll(**json.loads(call.function.arguments))}
        messages = [*asking(text), message, result]
        reply = self.client.chat.completions.create(model=self.model, messages=messages, tools=tools)
        return reply.choices[0].message.content

    def structured(self, text):
        reply = self.client.chat.completions.parse(model=self.model, messages=asking(text), response_format=Bridge)
        return reply.choices[0].message.parsed

    def stream(self, text):
        # This would fail on a usage chunk, which has no choices and was not asked for.
        return [chunk.choices[0].delta.content or "" for chunk in self.create(text, stream=True)]


class Responses(OpenAi, unittest.TestCase):
    def create(self, text, **options):
        return self.client.responses.create(model=self.model, input=text, **options)

    def tool_loop(self, text):
        tools = [{"type": "function", "name": "toll", "parameters": TOLL}]
        [call] = self.create(text, tools=tools).output
        result = {"type": "function_call_output", "call_id": call.call_id, "output": toll(**json.loads(call.arguments))}
        return self.create([*asking(text), call, result], tools=tools).output_text

    def structured(self, text):
        return self.client.responses.parse(model=self.model, input=text, text_format=Bridge).output_parsed

    def stream(self, text):
        with self.client.responses.stream(model=self.model, input=text) as events:
            return [event.delta for event in events if event.type == "response.output_text.delta"]


class Messages(Protocol, unittest.TestCase):
    sdk = anthropic
    payment_required = anthropic.PaymentRequiredError
    model = "claude-sonnet-4-6"

    def connect(self, key):
        return anthropic.Anthropic(base_url=GATE, api_key=key)

    def message(self, error):
        return error.body["error"]["message"]

    def request(self, text):
        return {"model": self.model, "max_tokens": 1024, "messages": asking(text)}

    def create(self, text, **options):
        return self.client.messages.create(**self.request(text) | options)

    def tool_loop(self, text):
        tools = [{"name": "toll", "input_schema": TOLL}]
        [call] = self.create(text, tools=tools).content
        result = {"type": "tool_result", "tool_use_id": call.id, "content": toll(**call.input)}
        messages = [*asking(text), {"role": "assistant", "content": [call]}, *asking([result])]
        return self.create(text, messages=messages, tools=tools).content[0].text

    def structured(self, text):
        return self.client.messages.parse(**self.request(text), output_format=Bridge).parsed_output

    def stream(self, text):
        with self.client.messages.stream(**self.request(text)) as events:
            return list(events.text_stream)


if __name__ == "__main__":
    unittest.main()
