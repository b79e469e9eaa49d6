//! What the trail can tell of. The tests hold each record that is written to this list.

#[rustfmt::skip]
pub const ACTIONS: &[&str] = &[
    "access.refuse", "agent.engagement", "agent.pause", "agent.resume", "agent.update", "allowlist.create",
    "allowlist.delete", "auth.login", "auth.login_failed", "auth.logout", "auth.refresh", "auth.refresh_reused",
    "ban.create", "ban.lift", "budget.adjust", "budget.exhaust", "budget.tight", "budget.update", "budget.warn",
    "call.refund", "category.create", "category.delete", "category.update", "consumer.create", "consumer.deactivate",
    "consumer.delete", "consumer.update", "manual_block.create", "manual_block.delete", "member.request", "meter.give",
    "meter.take", "model.down", "model.up", "overrides.update", "policy.create", "policy.delete", "policy.update",
    "reporter.create", "reporter.deactivate", "reporter.delete", "reporter.update", "result.decide", "result.submit",
    "screen.refuse", "signal.delete", "switches.update", "tenant.create", "tenant.update", "token.add_credits",
    "token.create", "token.revoke", "token.rotate", "token.update", "transfer.complete", "transfer.fail",
    "transfer.refuse", "user.create", "user.update",
];
