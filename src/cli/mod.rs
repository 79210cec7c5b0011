//! The command line, which wires the other modules together.

pub fn main() -> std::process::ExitCode {
    std::process::ExitCode::FAILURE
}
