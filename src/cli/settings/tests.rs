use super::*;

fn read(
    file: &[u8],
    variables: &[(&str, &str)],
    flags: &[(&'static str, &str)],
) -> anyhow::Result<Given> {
    let folder = tempfile::tempdir()?;
    let path = folder.path().join("gate5250.toml");
    std::fs::write(&path, file)?;
    Sources {
        file: Some(path),
        variables: variables
            .iter()
            .map(|(name, value)| (name.to_string(), value.to_string()))
            .collect(),
        flags: flags
            .iter()
            .map(|(key, value)| (*key, value.to_string()))
            .collect(),
    }
    .read()
}

fn problem(file: &[u8]) -> String {
    let error = read(file, &[], &[]).err().unwrap().to_string();
    error.split_once("gate5250.toml ").unwrap().1.to_owned()
}

#[test]
fn flags_beat_variables_and_variables_beat_the_file() {
    let file =
        b"ssh_listen = '127.0.0.1:1'\nweb_listen = '127.0.0.1:1'\nmetrics_listen = '127.0.0.1:1'";
    let variables = [
        ("GATE5250_SSH_LISTEN", "127.0.0.1:2"),
        ("GATE5250_WEB_LISTEN", "127.0.0.1:2"),
    ];
    let given = read(file, &variables, &[("ssh_listen", "127.0.0.1:3")]).unwrap();
    let net = given.settings().unwrap().net;
    let ports = [net.metrics_listen.unwrap(), net.web_listen, net.ssh_listen]
        .map(|address| address.socket().port());
    assert_eq!(ports, [1, 2, 3]);
    assert_eq!(given.origin("ssh_listen"), Some("--ssh-listen"));
}

#[test]
fn variables_hold_numbers_switches_lists_and_durations() {
    let variables = [
        ("GATE5250_MAX_CONNECTIONS_BEFORE_SIGN_IN", "7"),
        ("GATE5250_WEB_TLS", "Off"),
        ("GATE5250_TRUSTED_PROXIES", "192.0.2.1, 2001:db8::/32"),
        ("GATE5250_SIGN_IN_TIMEOUT", "90s"),
        ("GATE5250_DATA_DIR", "2024"),
        ("GATE5250_DATABASE_URL", ""),
    ];
    let Settings { net, general, .. } = read(b"", &variables, &[]).unwrap().settings().unwrap();
    assert_eq!(net.max_connections_before_sign_in, 7);
    assert!(!net.web_tls);
    assert_eq!(net.trusted_proxies.len(), 2);
    assert_eq!(net.sign_in_timeout.as_secs(), 90);
    assert_eq!(general.data_dir, PathBuf::from("2024"));
    assert_eq!(general.database_url, None);
}

#[test]
fn a_mistyped_key_names_its_line_and_the_nearest_key() {
    assert_eq!(
        problem(b"# ports\r\n\r\nSSH-Lisen = '127.0.0.1:22'"),
        "line 3: `SSH-Lisen` is not a setting; did you mean `ssh_listen`?"
    );
    assert!(problem(b"\n[ssh]\nlisten = 22").starts_with("line 2: there are no sections"));
}

#[test]
fn only_a_variable_that_is_nearly_a_setting_draws_a_warning() {
    let given = read(
        b"",
        &[("GATE5250_WEB_LISTN", "x"), ("GATE5250_SERVICE_HOST", "x")],
        &[],
    )
    .unwrap();
    assert_eq!(
        given.warnings,
        ["GATE5250_WEB_LISTN is not a setting; did you mean GATE5250_WEB_LISTEN?"]
    );
}

#[test]
fn a_bad_value_says_what_is_expected() {
    assert_eq!(
        problem(b"web_tls = 'perhaps'"),
        "line 1: `web_tls`: found string \"perhaps\", expected true or false (the default is true)"
    );
    assert!(
        problem(b"trusted_proxies = 'proxy'")
            .contains("`proxy` is neither an address nor a network")
    );
}

#[test]
fn errors_do_not_quote_a_secret() {
    for file in [
        "database_url = \"postgres://a:hunter2@db",
        "database_url = ['hunter2']",
    ] {
        assert!(!problem(file.as_bytes()).contains("hunter2"));
    }
}

#[test]
fn files_are_read_as_windows_saves_them() {
    let utf16: Vec<u8> = "\u{feff}# Zoë\r\nlog_format = \"json\"\r\n"
        .encode_utf16()
        .flat_map(u16::to_le_bytes)
        .collect();
    for file in [
        &utf16[..],
        b"\xef\xbb\xbflog_format = \"json\"",
        b"# Zo\xeb\r\nlog_format = \"json\"\r\n\x1a",
    ] {
        assert_eq!(
            read(file, &[], &[])
                .unwrap()
                .settings()
                .unwrap()
                .general
                .log_format,
            LogFormat::Json
        );
    }
    assert!(problem(b"data_dir = 'Zo\xeb'").ends_with("save it as UTF-8"));
    assert!(problem("log_format = “json”".as_bytes()).ends_with("not curly ones"));
}

#[test]
fn a_relative_path_starts_from_the_file() {
    let data_dir = read(b"data_dir = 'data'", &[], &[])
        .unwrap()
        .settings()
        .unwrap()
        .general
        .data_dir;
    assert!(data_dir.is_absolute() && data_dir.ends_with("data"));
}

#[test]
fn the_manual_has_every_key_with_its_default() {
    let manual = concat!(env!("CARGO_MANIFEST_DIR"), "/docs/configuration.md");
    let manual = std::fs::read_to_string(manual).unwrap();
    let rows = regex::Regex::new(r"(?m)^\| `([a-z_]+)` \| (?:`(.+?)` )?\|").unwrap();
    let (mut keys, mut file) = (Vec::new(), String::new());
    for row in rows.captures_iter(&manual) {
        keys.push(row[1].to_owned());
        if let Some(default) = row.get(2) {
            file += &format!("{} = {}\n", &row[1], default.as_str());
        }
    }
    keys.sort();
    assert_eq!(keys, Vec::from_iter(Settings::keys()));

    let documented = read(file.as_bytes(), &[], &[]).unwrap();
    let mut values = documented.settings().unwrap().shown();
    values["data_dir"] = values["data_dir"]
        .as_str()
        .unwrap()
        .rsplit('/')
        .next()
        .into();
    for (key, default) in Settings::default().shown() {
        assert_eq!(values[&key], default, "{key}");
        assert_eq!(
            documented.origin(&key).is_none(),
            default.is_null(),
            "{key}"
        );
    }
}
