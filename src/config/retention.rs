//! How long call records are kept.

use std::str::FromStr;
use std::time::Duration;

use jiff::{Span, SpanRelativeTo};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Retention {
    /// None is written, and none is deleted.
    Off,
    For(Duration),
    Forever,
}

impl Retention {
    pub const FORMS: &str =
        r#"a second or more with its unit, such as "30d" or "12h", or "forever" or "off""#;
}

impl Default for Retention {
    fn default() -> Retention {
        Retention::For(Duration::from_hours(30 * 24))
    }
}

/// Zero is refused, since some would mean "off" by it and others "forever".
impl FromStr for Retention {
    type Err = String;

    fn from_str(text: &str) -> Result<Retention, String> {
        let duration = || {
            let span = text.parse::<Span>().ok()?;
            let duration = span.to_duration(SpanRelativeTo::days_are_24_hours()).ok()?;
            Duration::try_from(duration)
                .ok()
                .filter(|it| it.as_secs() > 0)
        };
        match text {
            "off" => Ok(Retention::Off),
            "forever" => Ok(Retention::Forever),
            _ => (duration().map(Retention::For))
                .ok_or_else(|| format!("expected {}", Retention::FORMS)),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_retention_needs_its_unit_and_is_not_zero() {
        for text in ["30d", "30 days", "720h", "4w 2d", "P30D"] {
            assert_eq!(text.parse(), Ok(Retention::default()), "{text}");
        }
        for text in ["30", "0", "0s", "-1d", "1 month", "5ms", ""] {
            assert!(text.parse::<Retention>().is_err(), "{text}");
        }
    }
}
