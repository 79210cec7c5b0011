//! `gate5250 webhook`

use anyhow::{Context as _, Result};
use clap::Subcommand;
use data_encoding::HEXLOWER;
use serde_json::json;

use crate::broker::Foundation;
use crate::cli::Context;
use crate::model::Time;
use crate::webhook::Receiver;

#[derive(Subcommand)]
pub enum Command {
    /// Send the receiver a signed test notice now, and say what came of it
    Test,
}

impl Command {
    pub async fn run(self, base: &Foundation, context: &Context) -> Result<()> {
        let receiver = Receiver::new(&context.settings.webhook)?;
        let receiver =
            receiver.context("there is no webhook; set webhook_url and webhook_secret")?;
        let waiting = base.store.count_deliveries().await?;
        println!("Notices that wait for delivery: {waiting}");
        let id = HEXLOWER.encode(&rand::random::<[u8; 16]>());
        let notice = json!({ "action": "webhook.test", "at": Time::now() });
        receiver.send(&id, notice).await?;
        println!("The receiver took the test notice {id}.");
        Ok(())
    }
}
