//! Messages, with the identifiers that an IBM i gives them and texts of the practice host's own.

use super::ebcdic;
use crate::simulator::accounts::System;
use crate::tn5250::servers::{Message, RULE_MESSAGES, Rule};

const SEVERITY: u16 = 40;

pub(super) fn message(id: &str, text: impl Into<String>) -> Message {
    Message {
        id: id.into(),
        text: text.into(),
        data: Vec::new(),
    }
}

/// Under QPWDRULES, one message stands for most rules, and its data has the rule's number.
pub(super) fn of_rule(system: &System, rule: Rule) -> Message {
    let text = format!("The password is not allowed, because {rule}.");
    let reason = (1..=23).find(|&reason| Rule::of_reason(reason) == Some(rule));
    match reason.filter(|_| system.values.text("QPWDRULES") != Some("*PWDSYSVAL")) {
        Some(reason) => Message {
            data: reason.to_be_bytes().into(),
            ..message("CPF4AA7", text)
        },
        None => {
            let named = RULE_MESSAGES.iter().find(|(_, known)| *known == rule);
            message(named.map_or("CPF22F5", |(id, _)| id), text)
        }
    }
}

/// The long form, which both servers use.
pub(super) fn encode(Message { id, text, data }: &Message) -> Vec<u8> {
    let (completion, escape) = ("01", "15");
    let kind = if id.starts_with("CPC") {
        completion
    } else {
        escape
    };
    let (file, library) = (ebcdic("QCPFMSG", 10), ebcdic("QSYS", 10));
    let text = ebcdic(text, text.chars().count());
    let help = Vec::new();
    let mut bytes = [37_u32, 65535].map(u32::to_be_bytes).concat();
    bytes.extend(SEVERITY.to_be_bytes());
    for field in [
        &ebcdic(kind, 2),
        &ebcdic(id, 7),
        &file,
        &library,
        &text,
        data,
        &help,
    ] {
        bytes.extend((field.len() as u32).to_be_bytes());
        bytes.extend(field);
    }
    bytes
}
