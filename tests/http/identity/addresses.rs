//! One e-mail address is one account, however it is spelt.

use serde_json::json;
use tollgate_rules::key::sha256_hex;

use super::PASSWORD;
use crate::support::{DEFAULT_CONFIG, Gate};

const SPELLINGS: [&str; 4] =
    ["zoë@bücher.example", "Zoë@xn--bcher-kva.example", "zoe\u{308}@bu\u{308}cher.example", "ｚoë@BÜCHER。example"];

#[tokio::test]
async fn every_spelling_opens_the_account_also_one_that_format_1_stored_as_it_was_typed() {
    let limit = "[limits.login_address]\nkind = 'sliding'\ncount = 100\nper = '1m'\nby = 'address'";
    let gate = Gate::start(format!("{DEFAULT_CONFIG}\n{limit}")).await;
    for stored_as in [None, Some(SPELLINGS[0]), Some(SPELLINGS[2])] {
        let tenant = gate.tenant().await;
        let account =
            |email: &str| json!({ "tenant_id": tenant, "email": email, "password": PASSWORD, "roles": ["viewer"] });
        gate.as_admin("POST", "/users").json(account(SPELLINGS[0])).await.expect(201);
        if let Some(typed) = stored_as {
            let items = gate.store.items("data").await;
            let mut item = items.into_iter().find(|item| item["pk"]["S"] == format!("account#{tenant}")).unwrap();
            let key = json!({ "pk": item["pk"], "sk": item["sk"] });
            gate.store.direct("DeleteItem", json!({ "TableName": "tollgate-data", "Key": key })).await;
            item["sk"]["S"] = sha256_hex(typed.as_bytes()).into();
            gate.store.direct("PutItem", json!({ "TableName": "tollgate-data", "Item": item })).await;
        }
        for email in SPELLINGS {
            gate.login(account(email)).await.expect(200);
            gate.as_admin("POST", "/users").json(account(email)).await.expect(409);
        }
        gate.login(account("zoe@bücher.example")).await.expect(401);
    }
}
