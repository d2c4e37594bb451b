//! Keeps each entry of the text log on its line, whatever a peer's words in it are.

use std::fmt::{self, Write};

use tracing_subscriber::field::RecordFields;
use tracing_subscriber::fmt::FormatFields;
use tracing_subscriber::fmt::format::{DefaultFields, Writer};

/// Writes fields as usual, but that no message can end its line or steer a terminal.
pub(super) struct OneLine;

impl<'writer> FormatFields<'writer> for OneLine {
    fn format_fields<R: RecordFields>(&self, writer: Writer<'writer>, fields: R) -> fmt::Result {
        DefaultFields::new().format_fields(Writer::new(&mut Escaping(writer)), fields)
    }
}

struct Escaping<W>(W);

impl<W: Write> Write for Escaping<W> {
    fn write_str(&mut self, text: &str) -> fmt::Result {
        text.chars().try_for_each(|character| match character {
            // The separators of lines and paragraphs, and the marks that turn the rest of a line round.
            '\u{2028}'..='\u{202E}' | '\u{2066}'..='\u{2069}' => self.escape(character),
            _ if character.is_control() => self.escape(character),
            _ => self.0.write_char(character),
        })
    }
}

impl<W: Write> Escaping<W> {
    fn escape(&mut self, character: char) -> fmt::Result {
        write!(self.0, "{}", character.escape_default())
    }
}
