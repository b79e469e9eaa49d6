//! A customer's own user. The customer chooses the name, so it means something only within their tenant.

use crate::Problem;

pub const HEADER: &str = "X-Tollgate-User";
const LONGEST_NAME: usize = 256;

#[derive(Clone, Debug)]
pub struct EndUser {
    pub name: String,
    /// In budgets and limits.
    pub subject: String,
}

impl EndUser {
    /// `field` is where the name was given. An empty one names nobody.
    pub fn named(tenant: &str, name: &str, field: &str) -> Result<Option<Self>, Problem> {
        if name.len() > LONGEST_NAME {
            return Err(Problem::invalid(field, format!("names a user in more than {LONGEST_NAME} bytes")));
        }
        // An outside issuer's tenant may have a colon, and must not share a subject with another.
        let subject = format!("{}:{name}", tenant.replace(':', "%3A"));
        Ok((!name.is_empty()).then(|| Self { name: name.to_owned(), subject }))
    }
}

/// The tenant and the name.
pub fn split(subject: &str) -> Option<(String, &str)> {
    subject.split_once(':').map(|(tenant, name)| (tenant.replace("%3A", ":"), name))
}
