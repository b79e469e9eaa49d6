//! Passwords: Argon2id at OWASP's settings.

use std::fmt;

use argon2::password_hash::phc;
use argon2::{Algorithm, Argon2, Params, PasswordHasher, PasswordVerifier, Version};
use secrecy::{ExposeSecret, SecretString};
use serde::{Deserialize, Serialize};
use unicode_normalization::UnicodeNormalization;

use crate::Problem;
use crate::input::check::Validity;

const SHORTEST: usize = 8;
const LONGEST: usize = 256;
const MEMORY_KIB: u32 = 19 * 1024;
const PASSES: u32 = 2;

/// One that is too long cannot be made, and so is never hashed.
#[derive(Debug, Deserialize, utoipa::ToSchema)]
#[serde(try_from = "String")]
#[schema(value_type = String, format = Password)]
pub struct Password(SecretString);

/// In the PHC format, which names its own settings.
#[derive(Clone, Serialize, Deserialize)]
pub struct PasswordHash(String);

impl TryFrom<String> for Password {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        match text.chars().count() {
            0 => Err("must not be empty".into()),
            // Keyboards differ in how they spell an accented letter.
            1..=LONGEST => Ok(Self(text.nfkc().collect::<String>().into())),
            _ => Err(format!("must have at most {LONGEST} characters")),
        }
    }
}

impl Password {
    /// For a password that is being set.
    pub fn check_length(&self) -> Validity {
        match self.0.expose_secret().chars().count() {
            ..SHORTEST => Err(format!("must have at least {SHORTEST} characters")),
            _ => Ok(()),
        }
    }

    pub fn hash(&self, salt: [u8; 16]) -> Result<PasswordHash, Problem> {
        let params = Params::new(MEMORY_KIB, PASSES, 1, None).map_err(Problem::internal)?;
        let hasher = Argon2::new(Algorithm::Argon2id, Version::V0x13, params);
        let hash = hasher.hash_password_with_salt(self.0.expose_secret().as_bytes(), &salt);
        Ok(PasswordHash(hash.map_err(Problem::internal)?.to_string()))
    }

    /// Does the same work when there is no hash, so that the time taken does not tell whether a user exists.
    pub fn matches(&self, stored: Option<&PasswordHash>) -> Result<bool, Problem> {
        let Some(stored) = stored else { return std::hint::black_box(self.hash([0; 16])).map(|_| false) };
        let stored = phc::PasswordHash::new(&stored.0).map_err(Problem::internal)?;
        Ok(Argon2::default().verify_password(self.0.expose_secret().as_bytes(), &stored).is_ok())
    }
}

impl fmt::Debug for PasswordHash {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("PasswordHash")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_hash_has_owasps_settings_and_matches_either_spelling_of_an_accent() {
        let password = |text: &str| Password::try_from(text.to_owned()).unwrap();
        let hash = password("caf\u{e9} au lait").hash([7; 16]).unwrap();
        assert!(hash.0.starts_with("$argon2id$v=19$m=19456,t=2,p=1$"));
        assert!(password("cafe\u{301} au lait").matches(Some(&hash)).unwrap());
        assert!(!password("cafe au lait").matches(Some(&hash)).unwrap());
        assert!(!password("cafe au lait").matches(None).unwrap());
    }
}
