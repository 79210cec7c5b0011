//! The gateway's own client and terminal against the practice host, over TLS on loopback.

use super::*;
use crate::host::{
    Connection, Credential, Handshake, Login, PasswordForm, Security, Step, Target, Trust,
};
use crate::tn5250::Variable;
use crate::tn5250::ccsid::Ccsid;
use crate::tn5250::display::{Behaviour, Output, Terminal, View, parse_keys};

struct Display {
    connection: Connection,
    terminal: Terminal,
    _host: Running,
}

impl Display {
    async fn sign_on(ccsid: &str) -> Self {
        let ccsid: Ccsid = ccsid.parse().unwrap();
        let (profile, level): (Profile, _) = ("ANN".parse().unwrap(), "2".parse().unwrap());
        let account = Account {
            profile: profile.clone(),
            password: "secret".into(),
            totp_key: None,
        };
        let config = Config {
            password_level: level,
            profiles: vec![account],
            ..Config::default()
        };
        let host = start(config).await.unwrap();
        let target = Target {
            address: "127.0.0.1".into(),
            port: host.address.port(),
            security: Security::Tls {
                trust: Trust::Pin(host.pin.unwrap()),
                server_name: None,
                client_identity: None,
            },
        };
        let (_, code_page, charset) = ccsid.keyboard();
        let variable =
            |(name, number): (&str, u16)| Variable::new(name, number.to_string()).unwrap();
        let login = Login {
            terminal_type: ccsid.terminal_type().into(),
            credential: Credential::Password {
                profile,
                password: "secret".into(),
                form: PasswordForm::Substitute(level),
                factor: None,
            },
            variables: [("CODEPAGE", code_page), ("CHARSET", charset)]
                .map(variable)
                .to_vec(),
        };
        let mut handshake = Handshake::begin(&target, login, None).await.unwrap();
        let step = handshake.step().await.unwrap();
        assert!(matches!(step, Step::Answered(startup) if startup.code.is_success()));
        let mut display = Self {
            connection: handshake.into_connection(),
            terminal: Terminal::new(ccsid.terminal_type(), ccsid, Behaviour::Forgiving),
            _host: host,
        };
        display.expect("", "Main Menu").await;
        display
    }

    /// Types, then waits for a finished screen that shows `text`.
    async fn expect(&mut self, keys: &str, text: &str) -> View {
        self.terminal.run_script(&parse_keys(keys).unwrap());
        let mut heard = false;
        loop {
            while let Some(output) = self.terminal.next_output() {
                if let Output::Record(record) = output {
                    self.connection.send(&record).await.unwrap();
                }
            }
            let view = self.terminal.view();
            let shown: String = (1..=view.rows)
                .map(|row| view.row_text(row) + "\n")
                .collect();
            if heard && view.awaiting_input && shown.contains(text) {
                println!("{shown}");
                return view;
            }
            match tokio::time::timeout(Duration::from_secs(30), self.connection.receive()).await {
                Ok(Ok(Some(record))) => self.terminal.receive(&record),
                other => panic!("{other:?} while waiting for {text:?} on\n{shown}"),
            }
            heard = true;
        }
    }
}

#[tokio::test]
async fn the_list_pages_and_opens_a_window() {
    let mut display = Display::sign_on("37").await;
    display.expect("1[enter]", "Anchor Bay Boatyard").await;
    display.expect("[pageup]", "top of the list").await;
    display.expect("[pagedown]", "001014").await;
    let view = display.expect("5[enter]", "Customer Details").await;
    assert_eq!(view.windows.len(), 1);
    assert!(display.expect("[f12]", "More...").await.windows.is_empty());
}

#[tokio::test]
async fn the_form_takes_typed_fields() {
    let mut display = Display::sign_on("273").await;
    display.expect("2[enter]", "Enter an Order").await;
    display
        .expect("[enter]", "A customer number is required.")
        .await;
    let order = "[reset]1001[fieldexit]Jörg[tab]rop-0012[tab]12[field-][enter]";
    display
        .expect(
            order,
            "Order 70001 accepted: -12 x Mooring rope, 12 mm for 001001 Jörg",
        )
        .await;
}

#[tokio::test]
async fn selection_fields_and_the_wide_screen_work() {
    let mut display = Display::sign_on("37").await;
    assert_eq!(
        display
            .expect("3[enter]", "Delivery Options")
            .await
            .choices
            .len(),
        6
    );
    display
        .expect(
            "[down][space][@16,9][space][enter]",
            "Delivery: Express, Tail lift.",
        )
        .await;
    let view = display.expect("4[enter]", "End of report").await;
    assert_eq!((view.rows, view.columns), (27, 132));
    display.expect("[f3]", "Main Menu").await;
    display.expect("5[enter]", "needs a Japanese display").await;
}

#[tokio::test]
async fn the_japanese_form_gets_what_was_typed() {
    for ccsid in ["930", "939", "1399"] {
        let mut display = Display::sign_on(ccsid).await;
        display.expect("5[enter]", "届け先の登録").await;
        let view = display
            .expect("山田[tab]港区1[enter]", "登録しました")
            .await;
        assert!(view.row_text(14).contains("山田") && view.row_text(16).contains("港区"));
    }
}

#[tokio::test]
async fn interruptions_keep_what_was_typed() {
    let mut display = Display::sign_on("37").await;
    display.expect("half typed[attn]", "Attention").await;
    display.expect("[f12]", "===> half typed").await;
    display.expect("[sysreq]", "System Request").await;
    display.expect("[f3]", "===> half typed").await;
    display
        .expect("[@21,7][eraseeof]9 600[enter][sysreq]", "System Request")
        .await;
    display
        .expect("2[enter]", "The last request was ended.")
        .await;
}

#[tokio::test]
async fn messages_light_the_light_and_signing_off_leads_to_the_panel() {
    let mut display = Display::sign_on("37").await;
    assert!(
        display
            .expect("7[enter]", "Message sent.")
            .await
            .message_waiting
    );
    assert!(
        !display
            .expect("8[enter]", "the ferry is in")
            .await
            .message_waiting
    );
    display.expect("[enter]", "Main Menu").await;
    display.expect("bench[enter]", "Benchmark 00000001").await;
    display.expect("[f3]", "Main Menu").await;
    let view = display.expect("90[enter]", "Sign On").await;
    assert!(crate::host::Panel::IBM.matches(&view));
    display.expect("ann[tab]wrong[enter]", "CPF1107").await;
    display.expect("ann[tab]secret[enter]", "Main Menu").await;
}
