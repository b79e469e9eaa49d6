use serde_json::json;

use super::{RESPONSES, answered, config, echoing, events};
use crate::support::Gate;

#[tokio::test]
async fn only_the_tenant_that_was_given_a_response_or_an_item_can_refer_to_it() {
    let provider = echoing().await;
    let gate = Gate::builder(config(&provider.url)).instances(2).start().await;
    let (owner, stranger) = (gate.customer().await, gate.customer().await.key);
    let colleague = gate.member(&owner.tenant, &["customer"]).await;
    let item = json!({ "id": "rs_2", "type": "reasoning" });
    let stream = events(&[
        json!({ "type": "response.output_item.done", "item": item }),
        json!({ "type": "response.completed", "response": { "id": "resp_2", "usage": { "input_tokens": 1, "output_tokens": 1 } } }),
    ]);
    for reply in [json!({ "id": "resp_1", "output": [{ "id": "msg_1" }] }).to_string(), stream] {
        gate.ask(&owner.key, RESPONSES, answered(RESPONSES, &reply)).await.expect(200);
    }
    for reference in [
        json!({ "previous_response_id": "resp_1" }),
        json!({ "previous_response_id": "resp_2" }),
        json!({ "input": [{ "type": "item_reference", "id": "msg_1" }] }),
        json!({ "input": [{ "id": "msg_1" }] }),
        json!({ "input": [item] }),
    ] {
        let sent = provider.count();
        gate.nth(1).ask(&stranger, RESPONSES, reference.clone()).await.expect_problem(404, "NOT_FOUND");
        assert_eq!(provider.count(), sent);
        gate.nth(1).ask(&colleague, RESPONSES, reference).await.expect(200);
    }

    let mut unstored = answered(RESPONSES, &json!({ "id": "resp_3", "output": [{ "id": "msg_3" }] }).to_string());
    unstored["store"] = false.into();
    gate.store.take_calls();
    gate.ask(&owner.key, RESPONSES, unstored).await.expect(200);
    assert!(!gate.store.take_calls().iter().any(|call| call.touches("response#")));
}
