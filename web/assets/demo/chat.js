import { TollgateError } from "../client.js";
import { find, h } from "../ui/dom.js";
import { onSubmit, post } from "./action.js";

/** @param {import("../client.js").Client} gate */
export function startChat(gate) {
  const grants = gate.grants({ widgetType: "demo" });
  const prompt = find("#prompt", HTMLInputElement);
  const log = find("#messages", HTMLElement);
  /** @type {{ role: string, content: string }[]} */
  const history = [];

  onSubmit("#chat", async (signal) => {
    const question = { role: "user", content: prompt.value };
    const [asked, answer] = [h("p", { class: "user" }, question.content), h("p", { class: "assistant" })];
    log.querySelector(".muted")?.remove();
    log.append(asked, answer);
    prompt.value = "";
    try {
      const body = { model: "any", messages: [...history, question], stream: true };
      const response = await grants.fetch("/v1/chat/completions", post(body, signal));
      if (!response.ok) throw await gate.error(response);
      for await (const event of events(response)) {
        if (event.error) throw new TollgateError(event.error);
        answer.append(event.choices?.[0]?.delta?.content ?? "");
        log.scrollTop = log.scrollHeight;
      }
    } finally {
      if (answer.textContent) {
        history.push(question, { role: "assistant", content: answer.textContent });
      } else {
        // Nothing came, so the question goes back to where it can be sent again.
        for (const bubble of [asked, answer]) bubble.remove();
        prompt.value ||= question.content;
      }
    }
  });
}

/** The JSON of each server-sent event. @param {Response} response @returns {AsyncGenerator<any>} */
async function* events(response) {
  const reader = response.body?.pipeThrough(new TextDecoderStream()).getReader();
  for (let unfinished = "", chunk; (chunk = await reader?.read())?.value !== undefined;) {
    const lines = (unfinished + chunk?.value).split("\n");
    unfinished = lines.pop() ?? "";
    for (const line of lines) if (/^data: *\{/.test(line)) yield JSON.parse(line.slice(5));
  }
}
