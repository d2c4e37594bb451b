use std::fs;

use tempfile::tempdir;

use super::*;

const EVERY_SETTING: &str = r#"# Zürich
sip = ["192.0.2.1:5062", "[2001:db8::1]:5062"]
http = "0.0.0.0:80"
media_ip = ["192.0.2.1", "2001:db8::1"]
rtp_ports = "40000-40999"
database = "sqlite::memory:"
factory_users = ["meet", "+15550100"]
media_workers = 12
mediactrl_user = "ms"
admin_token = "0123456789abcdef"
https = true
drain_timeout = 90
"#;

/// The settings, or the message of the error after the file's name.
fn load(content: impl AsRef<[u8]>) -> Result<Config, String> {
    let directory = tempdir().unwrap();
    let path = directory.path().join("focus.toml");
    fs::write(&path, content).unwrap();
    Config::from_file(&path).map_err(|error| {
        let name = format!("{}: ", path.display());
        error.to_string().strip_prefix(&name).unwrap().to_owned()
    })
}

#[test]
fn an_empty_file_gives_valid_defaults_on_loopback() {
    let config = load("").unwrap();
    assert_eq!(config, Config::default());
    config.validate().unwrap();
    assert_eq!(config.sip, [SocketAddr::from(([127, 0, 0, 1], 5060))]);
    assert_eq!(config.http.to_string(), "127.0.0.1:8080");
}

#[test]
fn every_setting_is_read_however_the_file_was_saved() {
    let (v4, v6) = ("192.0.2.1".parse().unwrap(), "2001:db8::1".parse().unwrap());
    let expected = Config {
        sip: vec![SocketAddr::new(v4, 5062), SocketAddr::new(v6, 5062)],
        http: "0.0.0.0:80".parse().unwrap(),
        media_ip: vec![v4, v6],
        rtp_ports: 40000..=40999,
        database: "sqlite::memory:".to_owned(),
        factory_users: vec!["meet".to_owned(), "+15550100".to_owned()],
        media_workers: 12,
        mediactrl_user: "ms".to_owned(),
        admin_token: "0123456789abcdef".parse().ok(),
        https: true,
        drain_timeout: 90,
        ..Config::default()
    };
    let windows = format!("\u{FEFF}{}", EVERY_SETTING.replace('\n', "\r\n"));
    let utf16: Vec<u8> = windows.encode_utf16().flat_map(u16::to_le_bytes).collect();
    for content in [EVERY_SETTING.as_bytes(), windows.as_bytes(), &utf16] {
        assert_eq!(load(content).as_ref(), Ok(&expected));
    }
}

#[test]
fn a_list_takes_a_single_value() {
    let single = load("sip = '[::1]:5060'\nmedia_ip = '::1'\nfactory_users = 'meet'");
    let lists = load("sip = ['[::1]:5060']\nmedia_ip = ['::1']\nfactory_users = ['meet']");
    assert_eq!(single.unwrap(), lists.unwrap());
}

#[test]
fn a_fault_is_named_with_its_line_and_what_is_expected() {
    for (setting, message) in [
        ("rtp-ports = '2-3'", "rtp-ports: unknown setting; expected"),
        ("[server]\nsip = '::1'", "server: unknown setting; expected"),
        ("a.b = 1", "a: unknown setting; expected"),
        ("sip = 127.0.0.1:5060", "true and false in quotes"),
        (
            "http\u{A0}= '[::1]:80'",
            "replace U+00A0 with a plain space",
        ),
        ("sip = 'localhost:5060'", "sip: expected an IP address and"),
        ("sip = []", "sip: expected at least one"),
        ("sip = ['[::1]:1', '[::1]:1']", "found [::1]:1 twice"),
        ("http = 8080", "\"[::1]:5060\", found 8080"),
        ("http = ['[::1]:80']", "found a list"),
        ("media_ip = '0.0.0.0'", "reach this host, found 0.0.0.0"),
        ("media_ip = ['::1', '::2']", "found ::1 and ::2"),
        ("rtp_ports = [2, 3]", "rtp_ports: expected LOW-HIGH"),
        ("rtp_ports = '3-2'", "rtp_ports: expected the lower port"),
        ("database = 'focus.db'", "must be sqlite://FILE"),
        ("factory_users = 'a@b'", "expected the user part"),
        ("mediactrl_user = 'a@b'", "expected the user part"),
        ("factory_users = 'a,b'", "expected the user part"),
        ("media_workers = 0", "expected 1 to 256, found 0"),
        ("media_workers = -1", "such as 4, found -1"),
        ("media_workers = '2'", "without quotes"),
        ("https = 'yes'", "https: expected true or false"),
        ("admin_token = 'short'", "admin_token: expected at least 16"),
        (
            "read_token = 12345678901234567",
            "expected a token in quotes",
        ),
    ] {
        let error = load(format!("# Zürich\r\n\r\n{setting}\r\nlater = 1")).unwrap_err();
        assert!(error.starts_with("line 3: "), "{setting}: {error}");
        assert!(error.contains(message), "{setting}: {error}");
    }
}

#[test]
fn a_bad_item_of_a_list_is_placed_on_its_own_line() {
    let error = load("media_ip = [\n  '::1',\n  'eth0',\n]").unwrap_err();
    assert!(error.starts_with("line 3: media_ip: "), "{error}");
}

#[test]
fn a_file_that_is_missing_huge_or_in_a_code_page_is_refused() {
    let path = tempdir().unwrap().path().join("absent.toml");
    let error = Config::from_file(&path).unwrap_err().to_string();
    assert!(error.contains("absent.toml: cannot read"), "{error}");
    assert!(load("\n".repeat(2 << 20)).unwrap_err().contains("has over"));
    assert!(load(b"\n# Z\xFCrich").unwrap_err().starts_with("line 2: "));
}

#[test]
fn a_port_range_has_room_for_rtp_and_rtcp() {
    assert_eq!(parse_port_range("65534-65535").unwrap(), 65534..=65535);
    assert_eq!(parse_port_range(" 1 - 3 ").unwrap(), 1..=3);
    for text in ["", "20", "0-9", "2-2", "3-4", "2-65536", "65535-65535"] {
        assert!(parse_port_range(text).is_err(), "{text}");
    }
}

#[test]
fn a_setting_that_a_program_changed_is_checked() {
    let config = Config {
        rtp_ports: 0..=100,
        ..Config::default()
    };
    let error = config.validate().unwrap_err().to_string();
    assert_eq!(error, "rtp_ports: expected ports from 1, found 0-100");
}

#[test]
fn trust_accounts_and_the_policy_are_read() {
    let text = "trusted = [\"192.0.2.0/24\", \"2001:db8::1\"]\n\
        [accounts]\nguest = \" s3cret \"\n[policy]\ntones = false\nmay_invite = \"moderators\"\n";
    let config = load(text).unwrap();
    let settings = config.sip_settings().unwrap();
    assert_eq!(settings.trusted[1].to_string(), "2001:db8::1/128");
    assert_eq!(settings.accounts["guest"], " s3cret ");
    assert!(!config.policy.tones && !format!("{config:?}").contains("s3cret"));
}

#[test]
fn a_fault_in_a_table_names_its_line_and_no_password() {
    let misspelt = load("[policy]\ntones = true\nloked = true\n").unwrap_err();
    assert!(
        misspelt.starts_with("line 3: policy: unknown field `loked`"),
        "{misspelt}"
    );
    let unquoted = load("[accounts]\n\nguest = 123456\n").unwrap_err();
    assert!(
        unquoted.starts_with("line 3:") && !unquoted.contains("123456"),
        "{unquoted}"
    );
}

#[test]
fn a_limit_is_read_and_one_that_would_let_nobody_in_is_refused() {
    let config = load("[limits]\nsip_rate_per_source = 7\n").unwrap();
    let limits = config.sip_settings().unwrap().limits;
    assert_eq!((limits.rate_per_source, limits.connections), (7, 4096));
    assert_eq!(
        load("\n[limits]\ncalls = 0\n").unwrap_err(),
        "line 2: limits: calls: expected 1 to 16384, found 0"
    );
    let misspelt = load("[limits]\ncalls = 1\ncals = 1\n").unwrap_err();
    assert!(misspelt.starts_with("line 3: limits: unknown field `cals`"));
}

#[test]
fn tls_without_a_certificate_is_refused() {
    let error = load("sip_tls = \"127.0.0.1:5061\"")
        .unwrap()
        .sip_settings()
        .err()
        .unwrap();
    assert!(error.to_string().contains("tls_certificate"));
}
