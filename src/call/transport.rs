//! Runs a call's data channel on its carrier.

use std::time::Instant;

use super::carrier::Carrier;
use super::driver::sleep_until;
use super::negotiation::ChannelTerms;
use crate::datachannel::{CloseReason, DataChannel, Event, Identity, SendError, SetupError};
use crate::text;
use crate::trace::{Description, Direction, Protocol, Trace};

pub(super) struct Transport {
    channel: DataChannel,
    carrier: Carrier,
}

impl Transport {
    pub fn new(
        identity: &Identity,
        terms: &ChannelTerms,
        carrier: Carrier,
    ) -> Result<Transport, SetupError> {
        let channel = DataChannel::new(identity, terms.parameters.clone(), Instant::now())?;
        Ok(Transport { channel, carrier })
    }

    /// Applies the terms of a later offer and answer to the same association.
    pub fn update(&mut self, terms: &ChannelTerms) {
        self.channel
            .set_max_send_size(terms.parameters.max_send_size);
        self.carrier.redirect(terms.remote);
    }

    pub fn send(&mut self, text: &str) -> Result<(), SendError> {
        self.channel.send(text, Instant::now())
    }

    /// Adds a message of this channel to a trace.
    pub fn record(&self, trace: &Trace, direction: Direction, bytes: &[u8], summary: String) {
        if let Some(ends) = self.carrier.ends() {
            trace.message(Protocol::Clue, (direction, ends), bytes, || Description {
                summary,
                decoding: text::decode(bytes).ok().filter(|it| it.as_bytes() != bytes),
            });
        }
    }

    /// Keeps the channel going until it has an event. Cancel-safe: a datagram that is lost to a
    /// cancellation is repeated like any other.
    pub async fn next_event(&mut self) -> Event {
        loop {
            while let Some(datagram) = self.channel.poll_datagram(Instant::now()) {
                self.carrier.send(&datagram).await;
            }
            if let Some(event) = self.channel.poll_event() {
                return event;
            }
            tokio::select! {
                datagram = self.carrier.receive() => match datagram {
                    Ok(datagram) => self.channel.handle_datagram(&datagram, Instant::now()),
                    Err(error) => return Event::Closed(CloseReason::Tcp(error.to_string())),
                },
                () = sleep_until(self.channel.poll_timeout()) => {
                    self.channel.handle_timeout(Instant::now());
                }
            }
        }
    }

    /// Resets the stream and ends the association in the background (RFC 8850 3.2.7).
    pub fn close(mut self) {
        self.channel.close(Instant::now());
        tokio::spawn(async move { while !matches!(self.next_event().await, Event::Closed(_)) {} });
    }
}
