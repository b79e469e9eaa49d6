//! What a plan may name.

use super::Plans;
use crate::budget::config::{Budgets, Payer};
use crate::input::check;
use crate::limit::config::{Limits, MEMBER};
use crate::role::check_roles;
use crate::settings::Findings;

pub fn check(plans: &Plans, budgets: &Budgets, limits: &Limits, findings: &mut Findings) {
    for (name, plan) in plans {
        findings.check(&["plans", name], check::identifier(name));
        findings.check(&["plans", name, "roles"], check_roles(0)(&plan.roles));
        limits.check_use(&plan.limits, MEMBER, &["plans", name, "limits"], findings);
        for budget in plan.budgets.keys() {
            let path = ["plans", name, "budgets"];
            findings.refer(&path, budget, "budgets", budgets.keys());
            let is_shared = budgets.get(budget).is_some_and(|budget| budget.by >= Payer::Address);
            findings.require(!is_shared, &path, format!("names {budget:?}, which members of all plans share"));
        }
    }
}

#[cfg(test)]
mod tests {
    use crate::config::testing::assert_faults_on_line_2;

    #[test]
    fn a_bad_plan_or_zone_is_named() {
        assert_faults_on_line_2(&[
            ("\nplans.pro.markup = -0.1", "markup must be from 0"),
            ("\nplans.pro.budgets.typo = 1", r#"names "typo", which is not under [budgets]"#),
            ("\nplans.pro.limits = ['mint_session']", "counts by session"),
            ("budgets.all = { max = 1, by = 'everyone' }\nplans.pro.budgets.all = 1", "members of all plans share"),
            (
                "\nbudgets.a = { max = 1, by = 'token', per = 'day', time_zone = 'America/New_Yrok' }",
                "did you mean `America/New_York`",
            ),
            ("\nbudgets.a = { max = 1, by = 'token', per = 'hour', time_zone = 'Asia/Tokyo' }", "day, week or month"),
            ("\nbudgets.a = { max = 1, by = 'end_user' }", "per is required"),
        ]);
    }
}
