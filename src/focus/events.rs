//! What happens in the conferences, kept for a while so that a reader can resume.
//!
//! Each reader has only a position in one shared journal, so a slow one holds up nobody.

use std::collections::VecDeque;
use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use tokio::sync::watch;

use super::{ConferenceId, FloorState, Participant, Refusal};
use crate::media::plan::PartyId;

/// How many events are kept, and how many bytes of what callers said in them.
const JOURNAL_LENGTH: usize = 8192;
const JOURNAL_TEXT: usize = 16 << 20;
const MAX_READERS: usize = 256;

pub(crate) enum Entry {
    Own(Event),
    /// It has come from another node, or concerns one.
    Foreign(Written),
}

/// An event in the form in which the API sends it.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Written {
    pub kind: String,
    pub conference: Option<String>,
    pub data: String,
}

impl Entry {
    pub fn conference(&self) -> Option<&str> {
        match self {
            Entry::Own(event) => Some(event.conference.as_str()),
            Entry::Foreign(event) => event.conference.as_deref(),
        }
    }

    fn text_size(&self) -> usize {
        match self {
            Entry::Own(event) => event.change.text_size(),
            Entry::Foreign(event) => event.data.len(),
        }
    }
}

pub(crate) struct Event {
    pub at: Timestamp,
    pub conference: ConferenceId,
    pub change: Change,
}

pub(crate) enum Change {
    ConferenceCreated,
    ConferenceChanged,
    ConferenceEnded,
    ParticipantAdded(Participant),
    ParticipantChanged(Participant),
    /// With the reason.
    ParticipantRemoved(Participant, String),
    /// Loudest first.
    Speakers(Vec<PartyId>),
    Floor(FloorState),
    Routes,
}

impl Change {
    fn text_size(&self) -> usize {
        let named = |participant: &Participant| {
            let identity = &participant.identity;
            let texts = identity.aliases.iter().chain(&identity.display_name);
            texts.chain([&identity.uri]).map(String::len).sum()
        };
        match self {
            Change::ParticipantAdded(who) | Change::ParticipantChanged(who) => named(who),
            Change::ParticipantRemoved(who, reason) => named(who) + reason.len(),
            _ => 0,
        }
    }
}

/// A place in the journal of one process, between two events.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Position {
    journal: u64,
    /// How many events lie before it.
    count: u64,
}

impl Position {
    fn parse(text: &str) -> Option<Position> {
        let (journal, count) = text.split_once('-')?;
        Some(Position {
            journal: u64::from_str_radix(journal, 16).ok()?,
            count: count.parse().ok()?,
        })
    }
}

impl fmt::Display for Position {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:x}-{}", self.journal, self.count)
    }
}

struct Journal {
    events: VecDeque<Arc<Entry>>,
    text_size: usize,
    end: Position,
}

pub(crate) struct Events(watch::Sender<Journal>);

impl Events {
    pub fn new() -> Events {
        let end = Position {
            journal: rand::random(),
            count: 0,
        };
        Events(watch::Sender::new(Journal {
            events: VecDeque::new(),
            text_size: 0,
            end,
        }))
    }

    pub fn tell(&self, conference: &ConferenceId, change: Change) {
        let event = Arc::new(Entry::Own(Event {
            at: Timestamp::now(),
            conference: conference.clone(),
            change,
        }));
        self.0.send_modify(|journal| journal.push(event));
    }

    pub fn copy(&self, event: Written) {
        let event = Arc::new(Entry::Foreign(event));
        self.0.send_modify(|journal| journal.push(event));
    }

    /// Reads from the first event of this node's own that is no older than `age`.
    pub fn read_last(&self, age: Duration) -> Reader {
        let since = Timestamp::now() - age;
        let is_recent = |it: &Arc<Entry>| matches!(&**it, Entry::Own(event) if event.at >= since);
        let journal = self.0.borrow();
        let recent = journal.events.iter().skip_while(|it| !is_recent(it));
        let count = journal.end.count - recent.count() as u64;
        Reader {
            journal: self.0.subscribe(),
            position: Some(Position {
                count,
                ..journal.end
            }),
        }
    }

    /// Reads from a position that was written down, or else from now.
    pub fn read(&self, from: Option<&str>) -> Result<Reader, Refusal> {
        if self.0.receiver_count() >= MAX_READERS {
            return Err(Refusal::TooMany(MAX_READERS, "event streams"));
        }
        Ok(self.read_for_node(from))
    }

    /// The same, however many clients read.
    pub fn read_for_node(&self, from: Option<&str>) -> Reader {
        let journal = self.0.subscribe();
        let position = from.map_or(Some(journal.borrow().end), Position::parse);
        Reader { journal, position }
    }
}

pub(crate) struct Reader {
    journal: watch::Receiver<Journal>,
    /// `None` if what it was given is no position.
    position: Option<Position>,
}

impl Reader {
    pub fn position(&self) -> Option<Position> {
        self.position
    }

    /// The next event and the position after it. `None` stands for all those that the journal no
    /// longer has, and the reader goes on from the present.
    pub async fn next(&mut self) -> (Position, Option<Arc<Entry>>) {
        let position = self.position;
        let Ok(journal) = self.journal.wait_for(|it| Some(it.end) != position).await else {
            return std::future::pending().await;
        };
        let next = position.and_then(|position| journal.after(position));
        let (position, event) = next.map_or((journal.end, None), |(at, event)| (at, Some(event)));
        self.position = Some(position);
        (position, event)
    }
}

impl Journal {
    fn push(&mut self, event: Arc<Entry>) {
        self.text_size += event.text_size();
        self.events.push_back(event);
        self.end.count += 1;
        while (self.events.len() > JOURNAL_LENGTH || self.text_size > JOURNAL_TEXT)
            && let Some(oldest) = self.events.pop_front()
        {
            self.text_size -= oldest.text_size();
        }
    }

    fn after(&self, mut position: Position) -> Option<(Position, Arc<Entry>)> {
        let first = self.end.count - self.events.len() as u64;
        let index = usize::try_from(position.count.checked_sub(first)?).ok()?;
        let event = (self.events.get(index)).filter(|_| position.journal == self.end.journal)?;
        position.count += 1;
        Some((position, event.clone()))
    }
}

#[cfg(test)]
mod tests {
    use futures_util::FutureExt;

    use super::*;

    fn tell(events: &Events, numbers: std::ops::Range<usize>) {
        for number in numbers {
            events.tell(&number.to_string().parse().unwrap(), Change::Routes);
        }
    }

    /// All that waits for a reader.
    fn drain(reader: &mut Reader) -> Vec<String> {
        std::iter::from_fn(|| reader.next().now_or_never())
            .map(|(_, event)| {
                event.map_or("gap".to_owned(), |it| it.conference().unwrap().to_owned())
            })
            .collect()
    }

    #[test]
    fn a_reader_resumes_where_another_left_off() {
        let events = Events::new();
        tell(&events, 0..2);
        let mut first = events.read(None).unwrap();
        tell(&events, 2..4);
        assert_eq!(drain(&mut first), ["2", "3"]);
        tell(&events, 4..6);
        let position = first.position().unwrap().to_string();
        assert_eq!(
            drain(&mut events.read(Some(&position)).unwrap()),
            ["4", "5"]
        );
    }

    #[test]
    fn a_reader_that_falls_behind_is_told_once_and_goes_on() {
        let events = Events::new();
        let (mut slow, mut in_time) = (events.read(None).unwrap(), events.read(None).unwrap());
        tell(&events, 0..JOURNAL_LENGTH);
        assert_eq!(drain(&mut in_time).len(), JOURNAL_LENGTH);
        tell(&events, 0..1);
        assert_eq!(drain(&mut slow), ["gap"]);
        tell(&events, 7..8);
        assert_eq!(drain(&mut slow), ["7"]);
    }

    #[test]
    fn a_position_of_another_process_or_of_the_future_is_a_gap() {
        let (events, others) = (Events::new(), Events::new());
        let foreign = others.read(None).unwrap().position().unwrap();
        let future = Position {
            count: u64::MAX,
            ..events.read(None).unwrap().position().unwrap()
        };
        tell(&events, 0..3);
        for position in [foreign.to_string(), future.to_string(), "junk".to_owned()] {
            assert_eq!(drain(&mut events.read(Some(&position)).unwrap()), ["gap"]);
        }
    }

    #[test]
    fn readers_are_limited_and_a_place_is_free_when_one_goes() {
        let events = Events::new();
        let mut readers: Vec<_> = (0..MAX_READERS).map(|_| events.read(None)).collect();
        assert!(readers.iter().all(Result::is_ok));
        assert!(events.read(None).is_err());
        readers.pop();
        assert!(events.read(None).is_ok());
    }
}
