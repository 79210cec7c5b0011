//! `gate5250 printer` and `gate5250 print`

use std::io::{IsTerminal, Write};

use anyhow::{Result, ensure};
use clap::{Args, Subcommand};

use super::Context;
use super::admin::output::{Listing, Output};
use crate::broker::{Broker, OPERATOR};
use crate::model::JobId;
use crate::printing;
use crate::printing::Printers;
use crate::printing::printers::{JobFormat, NewPrinter, PrinterForm, PrinterMode};

#[derive(Subcommand)]
pub enum Command {
    /// The printer devices that the gateway connects to its hosts
    #[command(subcommand)]
    Printer(Box<PrinterCommand>),
    /// The jobs that printers have received
    #[command(subcommand)]
    Print(JobCommand),
}

#[derive(Subcommand)]
pub enum PrinterCommand {
    /// Add a printer, which a running gateway connects at once
    #[command(mut_arg("owner", |owner| owner.required(true)))]
    Add {
        /// Its name on the host
        device: String,
        host: String,
        #[command(flatten)]
        flags: Flags,
        #[command(flatten)]
        output: Output,
    },
    /// List the printers
    List(Listing),
    /// Show a printer, and what stands in its way
    Show(Which),
    /// Change a printer; an empty value restores a default
    Set {
        #[command(flatten)]
        which: Which,
        #[command(flatten)]
        flags: Flags,
    },
    /// Remove a printer, and keep its jobs
    Remove(Which),
}

#[derive(Args)]
pub struct Which {
    device: String,
    /// Needed when several hosts have a printer of this name
    host: Option<String>,
    #[command(flatten)]
    output: Output,
}

#[derive(Args)]
pub struct Flags {
    /// The user who gets its jobs, or @GROUP
    #[arg(long, value_name = "USER")]
    owner: Option<String>,
    /// Have the host render jobs for a printer model, such as '*HP4', instead of sending SCS
    #[arg(long, value_name = "MODEL")]
    transform: Option<String>,
    /// message-queue, font, form-feed, language, paper1, paper2, envelope, ascii899,
    /// customizing-object or buffer-size; repeat it for more
    #[arg(short, long, value_name = "NAME=VALUE", value_parser = option)]
    option: Vec<(String, String)>,
    /// Its code page [default: the host's]
    #[arg(long, value_name = "N")]
    ccsid: Option<String>,
    /// Send each job on to a folder's absolute path, or to socket://ADDRESS[:9100]
    #[arg(long, value_name = "DESTINATION")]
    forward: Option<String>,
    /// What SCS is sent on as: pdf, text or raw [default: pdf]
    #[arg(long, value_name = "FORMAT")]
    forward_format: Option<String>,
    /// The character set of forwarded text, such as cp437, cp850 or windows-1252; it makes text the
    /// default format [default: utf-8]
    #[arg(long, value_name = "NAME")]
    forward_charset: Option<String>,
    /// Room for its jobs, such as 500MiB; 0 is no limit [default: the setting print_quota]
    #[arg(long, value_name = "SIZE")]
    quota: Option<String>,
    /// Who connects it: gateway, emulator (the owner's own, through SSH) or off [default: gateway]
    #[arg(long)]
    mode: Option<PrinterMode>,
    /// What it is for
    #[arg(long, value_name = "TEXT")]
    description: Option<String>,
}

#[derive(Subcommand)]
pub enum JobCommand {
    /// List the jobs, the newest first
    List {
        /// Only those whose printer, host or owner contains this text
        #[arg(long, value_name = "TEXT")]
        search: Option<String>,
        #[command(flatten)]
        output: Output,
    },
    /// Describe a job
    Show(WhichJob),
    /// Write a job to standard output
    Get {
        id: JobId,
        /// text, pdf, or raw: SCS as it came, or the data that the host made for a printer model
        #[arg(long, default_value = "text")]
        format: JobFormat,
    },
    /// Forward a job again
    Resend(WhichJob),
    /// Delete a job
    Remove(WhichJob),
}

#[derive(Args)]
pub struct WhichJob {
    id: JobId,
    #[command(flatten)]
    output: Output,
}

impl Command {
    pub async fn run(self, context: &Context) -> Result<()> {
        let base = context.open().await?;
        let broker = Broker::new(&base);
        let printers = Printers::new(&base, broker.identities().clone());
        let outcome = match self {
            Self::Printer(command) => Box::pin(command.run(&printers)).await,
            Self::Print(command) => Box::pin(command.run(&printers)).await,
        };
        broker.close().await;
        outcome
    }
}

impl PrinterCommand {
    async fn run(self, printers: &Printers) -> Result<()> {
        match self {
            Self::Add {
                device,
                host,
                flags,
                output,
            } => {
                let printer = printers
                    .add_printer(
                        OPERATOR,
                        NewPrinter {
                            device,
                            host,
                            form: flags.into(),
                        },
                    )
                    .await?;
                output.done(
                    &printer,
                    format_args!("Added the printer {} on {}.", printer.device, printer.host),
                );
            }
            Self::List(listing) => {
                let columns = ["device", "host", "owner", "mode", "state", "detail"];
                listing
                    .print(&columns, async |search| {
                        printers.printers(OPERATOR, search).await
                    })
                    .await?;
            }
            Self::Show(Which {
                device,
                host,
                output,
            }) => {
                output.show(&printers.printer(OPERATOR, &device, host.as_deref()).await?);
            }
            Self::Set {
                which:
                    Which {
                        device,
                        host,
                        output,
                    },
                flags,
            } => {
                let printer = printers
                    .change_printer(OPERATOR, &device, host.as_deref(), flags.into())
                    .await?;
                output.done(
                    &printer,
                    format_args!(
                        "Changed the printer {} on {}.",
                        printer.device, printer.host
                    ),
                );
            }
            Self::Remove(Which {
                device,
                host,
                output,
            }) => {
                printers
                    .remove_printer(OPERATOR, &device, host.as_deref())
                    .await?;
                output.removed("printer", &device.to_uppercase());
            }
        }
        Ok(())
    }
}

impl JobCommand {
    async fn run(self, printers: &Printers) -> Result<()> {
        match self {
            Self::List { search, output } => {
                let jobs = printers
                    .all_print_jobs(OPERATOR.actor(), search.as_deref().unwrap_or_default())
                    .await?;
                output.done(&jobs, format_args!("{}", printing::job_table(&jobs)));
            }
            Self::Show(WhichJob { id, output }) => {
                output.show(&printers.print_job(OPERATOR.actor(), id).await?)
            }
            Self::Get { id, format } => {
                ensure!(
                    format == JobFormat::Text || !std::io::stdout().is_terminal(),
                    "the {format} format is not for a terminal: redirect the output to a file"
                );
                let document =
                    printing::fetch(printers, OPERATOR.actor(), id, Some(format)).await?;
                let mut stdout = std::io::stdout().lock();
                stdout.write_all(&document.bytes)?;
                stdout.flush()?;
                if let Some(warning) = document.warning {
                    eprintln!("{warning}");
                }
            }
            Self::Resend(WhichJob { id, output }) => {
                let job = printers.resend_print_job(OPERATOR.actor(), id).await?;
                output.done(&job, format_args!("The job {id} will be forwarded again."));
            }
            Self::Remove(WhichJob { id, output }) => {
                printers.remove_print_job(OPERATOR.actor(), id).await?;
                output.removed("print job", &id.to_string());
            }
        }
        Ok(())
    }
}

impl From<Flags> for PrinterForm {
    fn from(flags: Flags) -> Self {
        let transform = flags.transform.map(|model| ("transform".to_owned(), model));
        Self {
            owner: flags.owner,
            description: flags.description,
            mode: flags.mode,
            ccsid: flags.ccsid,
            options: flags.option.into_iter().chain(transform).collect(),
            forward: flags.forward,
            forward_format: flags.forward_format,
            forward_charset: flags.forward_charset,
            quota: flags.quota,
        }
    }
}

fn option(text: &str) -> Result<(String, String), &'static str> {
    let (name, value) = text
        .split_once('=')
        .ok_or("write it as NAME=VALUE, such as paper1=a4")?;
    Ok((name.to_owned(), value.to_owned()))
}
