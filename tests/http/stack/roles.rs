//! Every other test shows that the roles allow enough. These show that they allow little else.

use tollgate::template::Template;

const WRITES: [&str; 4] = ["PutItem", "UpdateItem", "DeleteItem", "BatchWriteItem"];

fn who_may(action: &str, resource: &str, partitions: &[&str]) -> Vec<String> {
    let functions = Template::built_in().unwrap().functions.into_iter();
    functions.filter(|spec| spec.role.allows(action, resource, partitions)).map(|spec| spec.binary).collect()
}

fn who_may_write(table: &str, partition: &str, actions: &[&str]) -> Vec<String> {
    let table = format!("table/tollgate-{table}");
    let mut names: Vec<_> =
        actions.iter().flat_map(|action| who_may(&format!("dynamodb:{action}"), &table, &[partition])).collect();
    names.sort();
    names.dedup();
    names
}

#[test]
fn no_function_may_update_or_delete_a_report_or_an_audit_record() {
    assert_eq!(who_may_write("data", "report#192.0.2.1", &WRITES[..1]), ["report"]);
    assert_eq!(who_may_write("data", "report#192.0.2.1", &WRITES[1..]), [""; 0]);
    assert_eq!(who_may_write("audit", "audit#all#0", &WRITES[1..]), [""; 0]);
}

#[test]
fn a_commit_record_in_a_transaction_opens_no_other_item_to_deletion() {
    for other in ["report#192.0.2.1", "agent#tenant", "meter-receipt#key"] {
        let deleters = who_may("dynamodb:DeleteItem", "table/tollgate-data", &[other, "verdict#1"]);
        assert_eq!(deleters, [""; 0], "{other}");
    }
}

#[test]
fn the_tables_themselves_deny_it_whatever_a_role_allows() {
    let denials = Template::built_in().unwrap().denials;
    let denied = |table: &str, partitions: &[&str]| {
        let table = format!("table/tollgate-{table}");
        WRITES.map(|action| denials.iter().any(|one| one.applies(&format!("dynamodb:{action}"), &table, partitions)))
    };
    for (table, partitions) in
        [("data", &["report#1"][..]), ("data", &["verdict#1", "report#1"]), ("audit", &["audit#1"])]
    {
        assert_eq!(denied(table, partitions), [false, true, true, true], "{partitions:?}");
    }
    assert_eq!(denied("data", &["token", "audit#1"]), [false; 4]);
}

#[test]
fn credentials_are_written_by_one_function_each() {
    assert_eq!(who_may_write("data", "token", &WRITES), ["admin-tokens"]);
    assert_eq!(who_may_write("data", "token#service", &WRITES), [""; 0]);
    assert_eq!(who_may_write("data", "user#tenant", &WRITES), ["admin-users"]);
    assert_eq!(who_may_write("data", "allowlist", &WRITES), ["admin-allowlist"]);
}

#[test]
fn only_functions_that_call_an_upstream_may_read_its_secret() {
    let readers = who_may("secretsmanager:GetSecretValue", "secret:tollgate/upstream/MODEL_KEY", &[]);
    assert_eq!(readers, ["proxy", "execute", "chat-completions", "moderation-screen", "submit-result"]);
}

#[test]
fn no_statement_has_a_wildcard_action_or_resource_or_a_whole_table() {
    for spec in Template::built_in().unwrap().functions {
        for statement in &spec.role.statements {
            let on_table = statement.resources.iter().any(|resource| resource.starts_with("table/"));
            let names_kinds = |kinds: &Vec<String>| kinds.iter().all(|kind| !kind.trim_end_matches("#*").contains('*'));
            // The audit table has one kind, so there is no other for a transaction to bring along.
            let is_audit = statement.resources == ["table/tollgate-audit"];
            let kinds = statement.partitions.as_ref().or(statement.own_partitions.as_ref().filter(|_| is_audit));
            let is_narrow = statement.actions.iter().all(|action| !action.contains('*') && !action.ends_with(":Scan"))
                && (statement.actions == ["dynamodb:ListStreams"]
                    || statement.resources.iter().all(|name| name != "*"))
                && (!on_table || kinds.is_some_and(names_kinds));
            assert!(is_narrow, "{}: {statement:?}", spec.binary);
        }
    }
}
