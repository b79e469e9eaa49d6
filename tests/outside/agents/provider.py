"""A provider that has an agent read a file three times, is overloaded twice on the way, and then answers."""

import json
from http.server import BaseHTTPRequestHandler

TURNS = 3
USAGE = {"input_tokens": 9000, "output_tokens": 100}
OVERLOADED = {"type": "error", "error": {"type": "overloaded_error", "message": "Overloaded"}}


def results(request):
    blocks = [part for message in request.get("messages", []) for part in message["content"] if isinstance(part, dict)]
    return [it for it in blocks + request.get("input", []) if it.get("type", "").endswith(("tool_result", "call_output"))]


def messages_events(request, turn, path):
    reader = next((tool for tool in request.get("tools", []) if tool["name"].lower() == "read"), None)
    blocks = [({"type": "thinking", "thinking": "", "signature": ""}, {"type": "signature_delta", "signature": "s" * 900})]
    if reader and turn < TURNS:
        arguments = {reader["input_schema"]["required"][0]: path, "limit": 10 + turn}
        call = {"type": "tool_use", "id": f"toolu_{turn}", "name": reader["name"], "input": {}}
        blocks.append((call, {"type": "input_json_delta", "partial_json": json.dumps(arguments)}))
    else:
        blocks.append(({"type": "text", "text": ""}, {"type": "text_delta", "text": "All read."}))
    message = {"id": f"msg_{turn}", "type": "message", "role": "assistant", "model": request["model"], "content": []}
    yield {"type": "message_start", "message": {**message, "usage": {**USAGE, "output_tokens": 1}}}
    for index, (block, delta) in enumerate(blocks):
        yield {"type": "content_block_start", "index": index, "content_block": block}
        yield {"type": "content_block_delta", "index": index, "delta": delta}
        yield {"type": "content_block_stop", "index": index}
    reason = "tool_use" if blocks[1][0]["type"] == "tool_use" else "end_turn"
    yield {"type": "message_delta", "delta": {"stop_reason": reason}, "usage": USAGE}
    yield {"type": "message_stop"}


def responses_events(turn, path):
    items = [{"type": "reasoning", "id": f"rs_{turn}", "summary": [], "encrypted_content": "e" * 900}]
    if turn < TURNS:
        script = f"text(await tools.exec_command({json.dumps({'cmd': f'cat {path}'})}))"
        items.append({"type": "custom_tool_call", "call_id": f"call_{turn}", "name": "exec", "input": script})
    else:
        items.append({"type": "message", "role": "assistant", "content": [{"type": "output_text", "text": "All read."}]})
    yield {"type": "response.created", "response": {"id": f"resp_{turn}"}}
    yield from ({"type": "response.output_item.done", "item": item} for item in items)
    usage = {**USAGE, "total_tokens": sum(USAGE.values())}
    yield {"type": "response.completed", "response": {"id": f"resp_{turn}", "output": items, "usage": usage}}


class Provider(BaseHTTPRequestHandler):
    """Its server has the `file` to read, the `overloads` that are still to come, and the `answered` requests."""

    def do_POST(self):
        request = json.loads(self.rfile.read(int(self.headers["content-length"])))
        if "_tokens" in self.path:
            return self.reply(200, "application/json", json.dumps({"input_tokens": USAGE["input_tokens"]}))
        turn, is_messages = len(results(request)), "messages" in request
        events = list(messages_events(request, turn, self.server.file) if is_messages else responses_events(turn, self.server.file))
        overload = self.server.overloads.pop(turn, None)
        if overload == "status":
            return self.reply(529 if is_messages else 503, "application/json", json.dumps(OVERLOADED))
        if overload == "event":
            failed = {"type": "response.failed", "response": {"error": {"code": "server_error", "message": "Overloaded"}}}
            events[1:] = [OVERLOADED if is_messages else failed]
        else:
            self.server.answered.append(request)
        if is_messages and not request.get("stream"):
            return self.reply(200, "application/json", json.dumps(whole_message(events)))
        self.reply(200, "text/event-stream", "".join(f"event: {it['type']}\ndata: {json.dumps(it)}\n\n" for it in events))

    def reply(self, status, media_type, body):
        self.send_response(status)
        self.send_header("content-type", media_type)
        self.end_headers()
        self.wfile.write(body.encode())

    def log_message(self, *_):
        pass


def whole_message(events):
    """An agent may repeat a stream that has failed as a plain request."""
    content = [event["content_block"] for event in events if "content_block" in event]
    for event in (event for event in events if event["type"] == "content_block_delta"):
        delta = {name: value for name, value in event["delta"].items() if name != "type"}
        content[event["index"]] |= {"input": json.loads(delta["partial_json"])} if "partial_json" in delta else delta
    return {**events[0]["message"], "content": content, **events[-2]["delta"], "usage": USAGE}
