//! What a question about usage reads follows its answer, and not the number of callers.

use serde_json::json;
use tollgate_rules::{Period, Timestamp};

use super::{OWN_AND_ALL, Provider, gate_on};

/// The number of keys in the larger gate, which has ten times those of the other. Thousands need `--profile soak`.
const KEYS_VARIABLE: &str = "TOLLGATE_TEST_KEYS";

/// How many items the overview reads, one caller's usage, and one tenant's.
async fn reads_with(keys: u64, days: i64) -> [usize; 3] {
    let provider = Provider::start().await;
    let gate = gate_on(provider.config(OWN_AND_ALL), 1).await;
    let now = Timestamp::from_seconds(gate.advance_alone(0.0).await);
    // As format 1 has them.
    let row = |(key, back): (u64, i64)| {
        let day = (now - Period::from_days(back)).utc_day();
        json!({ "PutRequest": { "Item": {
            "pk": { "S": format!("usage#{}#{}", &day[..7], key % 4) }, "sk": { "S": format!("{day}#{key:032}") }, "v": { "N": "1" },
            "tenant_id": { "S": format!("t{key}") }, "caller": { "S": format!("token:{}", key + 100) }, "model": { "S": "m" },
            "calls": { "N": "1" }, "cost": { "N": (key + 1).to_string() },
        } } })
    };
    for rows in Vec::from_iter((0..keys).flat_map(|key| (0..days).map(move |back| (key, back))).map(row)).chunks(25) {
        gate.store.direct("BatchWriteItem", json!({ "RequestItems": { "tollgate-data": rows } })).await;
    }
    let paths = [
        "/overview",
        "/usage?caller=101&group_by=day",
        "/usage?tenant_id=t1&group_by=day",
        "/usage?group_by=month,caller",
    ];
    let mut before = Vec::new();
    for path in paths {
        before.push(gate.as_admin("GET", path).await.expect(200).json);
    }
    assert_eq!(
        (&before[0]["top_callers"][0]["caller"], &before[1]["items"][0]["charge"]),
        (&json!(format!("token:{}", keys + 99)), &json!("2"))
    );
    while gate.store.items("data").await.iter().any(|item| item["pk"]["S"].as_str().unwrap().starts_with("usage#")) {
        gate.advance(3600).await;
    }
    let mut reads = Vec::new();
    for (path, answer) in paths.into_iter().zip(before) {
        gate.store.take_bill();
        assert_eq!(gate.as_admin("GET", path).await.expect(200).json, answer);
        reads.push(gate.store.take_bill().items_read);
    }
    reads[..3].try_into().unwrap()
}

#[tokio::test]
async fn earlier_rows_give_the_same_answers_once_moved_and_then_ten_times_the_keys_take_no_more_reads() {
    let (keys, days) = std::env::var(KEYS_VARIABLE).map_or((400, 2), |keys| (keys.parse().unwrap(), 30));
    let (few, many) = (reads_with(keys / 10, days).await, reads_with(keys, days).await);
    println!("items read with {} keys: {few:?}; with {keys}: {many:?}", keys / 10);
    assert!(few.iter().zip(many).all(|(few, many)| many <= 2 * few), "{few:?} {many:?}");
}

#[tokio::test]
async fn the_overview_reads_only_the_ceilings_that_it_shows() {
    let ceiling =
        |number| format!("limits.c{number:03} = {{ kind = 'fixed', count = 9, per = '1h', by = 'everyone' }}\n");
    let gate = gate_on((0..500).map(ceiling).collect(), 1).await;
    gate.store.take_calls();
    let overview = gate.as_admin("GET", "/overview?skip_ceilings=8").await.expect(200).json;
    assert_eq!((&overview["ceiling_count"], &overview["ceilings"][0]["name"]), (&json!(500), &json!("c008")));
    assert_eq!(
        gate.store.take_calls().iter().filter(|call| call.touches("limit#")).count(),
        2 * overview["ceilings"].as_array().unwrap().len()
    );
}
