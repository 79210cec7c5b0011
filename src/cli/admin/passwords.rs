//! The flags and commands with which `mapping` and `secret` have the gateway change a password.

use anyhow::{Context, Result};
use clap::Args;

use super::input::{Password, switch};
use super::output::Output;
use crate::broker::{Broker, CredentialForm, OPERATOR, PATTERN, SecretInfo};
use crate::model::{Interval, SecretId};
use crate::rotation::{self, Order};

#[derive(Args)]
#[command(next_help_heading = "Changing the password")]
pub struct PolicyFlags {
    /// Change it this often, such as 30d, or off; an empty value returns to the host's setting
    #[arg(long, value_name = "SPAN")]
    rotate: Option<String>,
    /// Change it after each session too
    #[arg(long)]
    rotate_after_use: bool,
    /// Do not change it after each session [default]
    #[arg(long, conflicts_with = "rotate_after_use")]
    no_rotate_after_use: bool,
    /// Have the host's reconcile profile set one that nobody knows, now and whenever it stops working
    #[arg(long)]
    take_over: bool,
    /// Do not have the reconcile profile set it [default]
    #[arg(long, conflicts_with = "take_over")]
    no_take_over: bool,
}

impl PolicyFlags {
    pub fn form(self) -> CredentialForm {
        CredentialForm {
            rotate: self.rotate,
            rotate_after_use: switch(self.rotate_after_use, self.no_rotate_after_use),
            take_over: switch(self.take_over, self.no_take_over),
            ..CredentialForm::default()
        }
    }
}

/// What a form has turned on.
pub struct Asked {
    changes: bool,
    take_over: bool,
}

impl Asked {
    pub fn of(form: &CredentialForm) -> Self {
        let take_over = form.take_over == Some(true);
        let changes =
            take_over || form.rotate_after_use == Some(true) || turns_on(form.rotate.as_deref());
        Self { changes, take_over }
    }

    /// Gives the warning, and makes a take-over at once. Returns the secret as it then is.
    pub async fn follow_up(self, broker: &Broker, id: SecretId) -> Result<SecretInfo> {
        let which = id.to_string();
        let secret = broker.directory().secret(OPERATOR, &which).await?;
        let is_pattern = secret.profile == PATTERN;
        if self.changes && is_pattern {
            warn_of_other_programs("each user's password");
        } else if self.changes {
            warn_of_other_programs(&format!("the password of {}", secret.profile));
        }
        if !self.take_over || is_pattern {
            return Ok(secret);
        }
        if let Err(cause) = carry_out(broker, &which, Order::CatchUp).await {
            eprintln!(
                "Warning: The take-over is not complete, and a running gateway will try again. {cause}"
            );
        }
        Ok(broker.directory().secret(OPERATOR, &which).await?)
    }
}

pub fn turns_on(rotate: Option<&str>) -> bool {
    let interval = rotate.and_then(|text| text.parse::<Interval>().ok());
    interval.is_some_and(|interval| interval.span().is_some())
}

pub fn warn_of_other_programs(what: &str) {
    eprintln!(
        "Warning: Once the gateway has changed {what}, other programs that sign on with the old one will stop working, and may disable the profile by trying."
    );
}

#[derive(Args)]
pub struct RotateFlags {
    /// Also enable the profile if the host has disabled it; that needs a reconcile secret
    #[arg(long)]
    enable: bool,
}

impl RotateFlags {
    pub async fn run(self, broker: &Broker, which: &str, output: Output) -> Result<()> {
        let secret = carry_out(
            broker,
            which,
            Order::Rotate {
                enable: self.enable,
            },
        )
        .await?;
        let SecretInfo { profile, host, .. } = &secret;
        output.done(
            &secret,
            format_args!("{profile} on {host} has a new password, which nobody knows."),
        );
        Ok(())
    }
}

#[derive(Args)]
pub struct HandBackFlags {
    #[command(flatten)]
    password: Password,
    #[command(flatten)]
    flags: RotateFlags,
}

impl HandBackFlags {
    pub async fn run(self, broker: &Broker, which: &str, output: Output) -> Result<()> {
        let password = self.password.read()?;
        let order = Order::HandBack {
            password: password
                .context("Give the new password, with --password-stdin or --password-file.")?,
            enable: self.flags.enable,
        };
        let secret = carry_out(broker, which, order).await?;
        let SecretInfo { profile, host, .. } = &secret;
        output.done(
            &secret,
            format_args!("{profile} on {host} has the password that you gave. The gateway signs on with it, and no longer changes it."),
        );
        Ok(())
    }
}

async fn carry_out(broker: &Broker, which: &str, order: Order) -> Result<SecretInfo> {
    // As a node, so that the gateways can tell whether this command is still at work.
    broker.sign_ons().start_node(None).await?;
    Ok(rotation::carry_out(broker, OPERATOR, which, order).await?)
}
