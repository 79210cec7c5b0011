//! A gateway to IBM i 5250 screens and printers. `docs/architecture.md` maps these modules.

mod broker;
mod cli;
mod host;
mod http;
mod metrics;
mod net;
mod printing;
mod session;
mod settings;
mod simulator;
mod ssh;
mod store;
mod text;
mod tn5250;

fn main() -> std::process::ExitCode {
    cli::main()
}
