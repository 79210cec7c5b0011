//! A form with double-byte fields.

use super::{leaves, page};
use crate::simulator::job::{Flow, Job};
use crate::tn5250::compose::Input;
use crate::tn5250::compose::attribute::{BLUE, GREEN, WHITE};

const COLUMN: u8 = 20;

/// Row, label, length, kind and hint.
const FIELDS: [(u8, &str, u16, Input, &str); 3] = [
    (6, "氏名", 22, Input::DOUBLE_BYTE_ONLY, "全角のみ"),
    (8, "住所", 38, Input::DOUBLE_BYTE_OPEN, "全角と半角"),
    (10, "部署", 22, Input::DOUBLE_BYTE_EITHER, "全角か半角"),
];

pub async fn run(job: &mut Job<'_>) -> Flow<String> {
    if job.ccsid.encode("届け先").is_err() {
        return Ok("This form needs a Japanese display, such as one of CCSID 939 or 1399.".into());
    }
    let mut saved = [const { String::new() }; 3];
    loop {
        let message = if saved.iter().all(String::is_empty) {
            ""
        } else {
            "登録しました。"
        };
        let mut screen = page(
            job,
            "ADDRESS",
            "届け先の登録",
            "F3=終了   F12=取消",
            message,
        );
        screen.text((4, 2), BLUE, "入力して、実行キーを押してください。");
        for ((row, label, length, input, hint), text) in FIELDS.into_iter().zip(&saved) {
            screen
                .text((row, 4), GREEN, label)
                .input((row, COLUMN), length, input)
                .text((row, 62), BLUE, hint);
            if !text.is_empty() {
                screen
                    .text((row + 8, 4), GREEN, label)
                    .text((row + 8, COLUMN), WHITE, text);
            }
        }
        let reply = job.ask("japanese", &screen).await?;
        if leaves(&reply) {
            return Ok(String::new());
        }
        saved = FIELDS.map(|(row, ..)| reply.text((row, COLUMN)));
    }
}
