//! template.yaml against the code that it deploys.

mod agreement;
mod enforcement;
mod imports;
mod roles;
