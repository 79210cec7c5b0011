//! `ssh USER@gateway print list|get|resend|remove`.

use super::Caller;
use super::dialogue::Dialogue;
use super::outcome::{Failure, Outcome};
use super::wire::Wire;
use crate::model::JobId;
use crate::printing;
use crate::printing::printers::JobFormat;

const USAGE: &str = "Usage:
  print list [--json]                     your print jobs, the newest first
  print get ID [--format text|pdf|raw]    one job, to standard output
  print resend ID                         forward a job again
  print remove ID                         delete a job";

pub async fn run(wire: &mut Wire, caller: &Caller, arguments: &[&str]) -> Outcome {
    let words: Vec<&str> = arguments
        .iter()
        .flat_map(|word| word.splitn(2, '='))
        .collect();
    match words[..] {
        [] | ["list"] => list(wire, caller, false).await,
        ["list", "--json"] => list(wire, caller, true).await,
        ["get", id] => get(wire, caller, job_id(id)?, None).await,
        ["get", id, "--format", format] | ["get", "--format", format, id] => {
            let format = format
                .parse()
                .map_err(|wanted| Failure::Usage(format!("There is no such format. {wanted}")))?;
            get(wire, caller, job_id(id)?, Some(format)).await
        }
        ["resend", id] => {
            let actor = caller.identity.actor();
            caller.printers.resend_print_job(actor, job_id(id)?).await?;
            Ok(None)
        }
        ["remove", id] => {
            caller
                .printers
                .remove_print_job(caller.identity.actor(), job_id(id)?)
                .await?;
            Ok(None)
        }
        ["help" | "--help"] => Dialogue::new(wire).say(USAGE).await.map(|()| None),
        _ => Err(Failure::Usage(USAGE.to_owned())),
    }
}

fn job_id(text: &str) -> Result<JobId, Failure> {
    text.parse().map_err(Failure::Usage)
}

async fn list(wire: &mut Wire, caller: &Caller, json: bool) -> Outcome {
    let jobs = caller
        .printers
        .all_print_jobs(caller.identity.actor(), "")
        .await?;
    let report = if json {
        serde_json::to_string_pretty(&jobs)
            .map_err(|error| Failure::Interrupted(error.to_string()))?
    } else if jobs.is_empty() {
        return Ok(Some("You have no print jobs.".to_owned()));
    } else {
        printing::job_table(&jobs)
    };
    Dialogue::new(wire).say(&report).await?;
    Ok(None)
}

async fn get(wire: &mut Wire, caller: &Caller, id: JobId, format: Option<JobFormat>) -> Outcome {
    let at_terminal = wire.pty().is_some();
    let format = format.unwrap_or(JobFormat::Text);
    if at_terminal && format != JobFormat::Text {
        return Err(Failure::Usage(format!(
            "The {format} format is not for a terminal. Leave out ssh -t, and redirect the output to a file."
        )));
    }
    let fetched =
        printing::fetch(&caller.printers, caller.identity.actor(), id, Some(format)).await;
    let document = fetched.map_err(|error| Failure::Refused(error.to_string()))?;
    if at_terminal {
        Dialogue::new(wire)
            .say(String::from_utf8_lossy(&document.bytes).trim_end())
            .await?;
    } else {
        wire.write(document.bytes).await?;
    }
    Ok(document.warning)
}
