//! A gateway to IBM i 5250 screens and printers. `docs/architecture.md` maps these modules.

mod attention;
mod audit;
mod broker;
mod cli;
mod cluster;
mod host;
mod http;
#[cfg(test)]
mod layers;
mod metrics;
mod model;
mod net;
mod printing;
mod recording;
mod rotation;
mod session;
mod simulator;
mod ssh;
mod store;
mod tn5250;
mod vault;
mod webhook;

fn main() -> std::process::ExitCode {
    cli::main()
}
