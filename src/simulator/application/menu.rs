//! The main menu and its command line.

use std::time::Duration;

use super::{
    approval, benchmark, customers, delivery, dotted, japanese, ledger, notice, order, page, stock,
    unused_key,
};
use crate::simulator::job::{Flow, Job, Stop};
use crate::tn5250::compose::attribute::{BLUE, GREEN, HIDDEN, PINK, RED, REVERSE, WHITE};
use crate::tn5250::compose::{At, Input, Screen, aid};

const COMMAND: At = (21, 7);
const MAX_MESSAGES: usize = 6;

/// Row, number and text.
const OPTIONS: [(u8, u8, &str); 11] = [
    (7, 1, "Work with customers"),
    (8, 2, "Enter an order"),
    (9, 3, "Choose delivery options"),
    (10, 4, "Stock by warehouse (132 columns)"),
    (11, 5, "Japanese address form"),
    (13, 6, "Print a report"),
    (14, 7, "Send yourself a message"),
    (15, 8, "Display messages"),
    (16, 9, "Recalculate prices (slow)"),
    (17, 10, "Sales ledger (500 lines)"),
    (18, 90, "Sign off"),
];

/// `program` is run before the menu first shows.
pub async fn run(job: &mut Job<'_>, program: Option<&str>) -> Flow {
    let mut menu = Menu::default();
    let mut outcome = command(job, program.unwrap_or_default()).await;
    loop {
        let message = match outcome {
            Err(Stop::EndRequest) => "The last request was ended.".into(),
            other => other?,
        };
        outcome = menu.turn(job, &message).await;
    }
}

#[derive(Default)]
struct Menu {
    last_command: String,
    /// What F9 has put on the command line.
    retrieved: String,
}

impl Menu {
    /// Shows the menu once, and returns the message for the next time.
    async fn turn(&mut self, job: &mut Job<'_>, message: &str) -> Flow<String> {
        let retrieved = std::mem::take(&mut self.retrieved);
        let reply = job.ask("menu", &screen(job, &retrieved, message)).await?;
        match reply.aid {
            aid::ENTER => {
                let changed = reply.positions().any(|at| at == COMMAND);
                self.last_command = if changed {
                    reply.text(COMMAND)
                } else {
                    retrieved
                };
                return command(job, &self.last_command).await;
            }
            aid::F1 | aid::HELP => drop(job.pop_up(&help(job)).await?),
            aid::F3 => return Err(Stop::SignOff),
            aid::F5 => {}
            aid::F9 => self.retrieved.clone_from(&self.last_command),
            _ => return Ok(unused_key(&reply)),
        }
        Ok(String::new())
    }
}

async fn command(job: &mut Job<'_>, line: &str) -> Flow<String> {
    let (verb, rest) = line.trim().split_once(' ').unwrap_or((line.trim(), ""));
    match verb.to_ascii_uppercase().as_str() {
        "" => Ok(String::new()),
        "1" => customers::run(job).await,
        "2" => order::run(job).await,
        "3" => delivery::run(job).await,
        "4" => stock::run(job).await,
        "5" => japanese::run(job).await,
        "6" => {
            let printer = job.variables.text("IBMASSOCPRT");
            Ok(job.host.spool.print_report(printer, &job.user))
        }
        "7" => send_message(job).await,
        "8" => display_messages(job).await,
        "9" => {
            let seconds = rest.trim().parse::<u16>().unwrap_or(2);
            job.work_for(Duration::from_secs(seconds.into())).await?;
            Ok("Prices were recalculated.".into())
        }
        "10" => ledger::run(job).await,
        "90" | "SIGNOFF" => Err(Stop::SignOff),
        "DISCONNECT" => Err(Stop::Disconnect),
        "APPROVE" => approval::run(job).await,
        "BENCH" => benchmark::run(job).await,
        "STRPCCMD" => start_pc_command(job, rest).await,
        _ => Ok(format!(
            "{verb:.30} is not an option or a command. Press F1 for help."
        )),
    }
}

fn screen(job: &Job<'_>, command: &str, message: &str) -> Screen {
    let keys = "F1=Help   F3=Sign off   F5=Refresh   F9=Retrieve";
    let mut screen = page(job, "MAIN", "Main Menu", keys, message);
    screen
        .rule((3, 2), 79, BLUE)
        .text((5, 2), BLUE, "Select one of the following:");
    for (row, number, text) in OPTIONS {
        screen
            .text((row, 5), WHITE, &format!("{number:2}."))
            .text((row, 9), GREEN, text);
    }
    screen.text(
        (5, 49),
        BLUE | REVERSE,
        &format!("{:^31}", "Today at the order desk"),
    );
    let today = [
        (7, "Orders taken", "142", WHITE),
        (8, "Lines to pick", "1,087", WHITE),
        (9, "Shipped", "96", WHITE),
        (10, "Sales", "48,215.60", WHITE),
        (12, "Items running low", "3", PINK),
        (13, "Accounts on hold", "6", RED),
    ];
    for (row, label, figure, colour) in today {
        screen.text((row, 50), GREEN, &dotted(label, 19)).text(
            (row, 70),
            colour,
            &format!("{figure:>9}"),
        );
    }
    screen
        .rule((14, 49), 79, BLUE)
        .text((16, 50), GREEN, &dotted("Display", 17))
        .text((16, 69), WHITE, &format!("{:>10}", job.device))
        .text((20, 2), GREEN, "Selection or command")
        .text((21, 2), GREEN, "===>")
        .input(COMMAND, 73, Input::TEXT)
        .value(command);
    screen
}

fn help(job: &Job<'_>) -> Screen {
    let lines = [
        "Type an option's number and press Enter.",
        "",
        "APPROVE        Ask for a supervisor's password",
        "BENCH          A new screen for each Enter",
        "STRPCCMD text  Offer the display a PC command",
        "DISCONNECT     End the connection",
        "",
        "Attn and SysReq work on every screen.",
    ];
    notice(job, "Help", &lines.map(String::from))
}

async fn send_message(job: &mut Job<'_>) -> Flow<String> {
    if job.messages.len() < MAX_MESSAGES {
        job.messages
            .push(format!("From {}: the ferry is in.", job.user));
    }
    job.set_message_light(true).await?;
    Ok("Message sent. Option 8 displays it.".into())
}

async fn display_messages(job: &mut Job<'_>) -> Flow<String> {
    let messages = std::mem::take(&mut job.messages);
    if messages.is_empty() {
        return Ok("There are no messages.".into());
    }
    job.set_message_light(false).await?;
    job.pop_up(&notice(job, "Messages", &messages)).await?;
    Ok(String::new())
}

async fn start_pc_command(job: &mut Job<'_>, command: &str) -> Flow<String> {
    let marker = [
        HIDDEN, 0x80, 0xFC, 0xD7, 0xC3, 0xD6, 0x40, 0x83, 0x80, 0xA1, 0x80,
    ];
    let do_not_wait = 0x81;
    let mut screen = Screen::new(job.ccsid);
    screen
        .bytes((1, 1), &marker)
        .bytes((1, 12), &[do_not_wait])
        .value(command);
    job.ask("pc-command", &screen).await?;
    Ok("The display answered the PC command.".into())
}
