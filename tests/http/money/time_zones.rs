use super::{Provider, gate_on};

#[tokio::test]
async fn a_budget_renews_at_its_zones_midnight_and_a_new_zone_frees_nothing() {
    let provider = Provider::start().await;
    let config =
        |zone| provider.config(&[("own", &format!("max = 10, per = 'day', by = 'token', time_zone = '{zone}'"))]);
    let mut gate = gate_on(config("UTC"), 2).await;
    let customer = gate.customer().await;
    gate.advance(16 * 3600).await;
    gate.spend(&customer.key, 8, "use 8").await.expect(200);
    // In Tokyo the next day has begun.
    for (zone, midnight) in [("Asia/Tokyo", "T15:00"), ("Pacific/Honolulu", "T10:00"), ("Asia/Tokyo", "T15:00")] {
        gate.redeploy(config(zone)).await;
        let refusal = gate.nth(1).spend(&customer.key, 3, "use 3").await.expect(402);
        assert!(refusal.string("resets_at").contains(midnight), "{}", refusal.text());
        assert_eq!(gate.budget("own", customer.id).await["spent"], "8");
    }
    gate.advance(22 * 3600).await;
    gate.spend(&customer.key, 3, "use 3").await.expect(402);
    gate.advance(3600).await;
    gate.spend(&customer.key, 10, "use 10").await.expect(200);
}
