#[cfg(not(test))]
fn main() -> std::process::ExitCode {
    tollgate_platform::lambda::run(&tollgate_functions::usage::USAGE_UPKEEP)
}
