//! Answers the peer's offer (RFC 3264 6, RFC 8848 4.5.2).

use std::io;
use std::net::IpAddr;

use super::channel::is_data_channel;
use super::line::{Line, Lines, Role, Usage};
use super::{Negotiation, NegotiationError, Ports, Style, Wants, floor};
use crate::call::{Kind, formats};
use crate::clue::EncodingId;
use crate::sdp::{Description, Direction, Media};

/// A line of the answer, or the reason to give it port 0.
type Verdict = Result<Line, String>;

impl Negotiation {
    /// Takes an offer and returns the answer. An error changes nothing.
    pub fn answer(
        &mut self,
        offer: &str,
        wants: Wants,
        ports: &mut dyn Ports,
    ) -> Result<String, NegotiationError> {
        let offer = Description::read(offer)?;
        let mut lines = Lines(offer.media.iter().map(Line::closed).collect());
        let mut causes = Vec::new();

        // The channel comes first, because the other lines of the group stand or fall with it.
        let mut open: Vec<_> = offer
            .media
            .iter()
            .enumerate()
            .filter(|(_, m)| m.port != 0)
            .collect();
        open.sort_by_key(|(_, offered)| !is_data_channel(offered));
        for (index, offered) in open {
            let grouped = offer.groups(offered);
            let verdict = match local_address(offered, ports) {
                Err(cause) => Err(cause),
                Ok(address) if is_data_channel(offered) && grouped && lines.channel().is_none() => {
                    let verdict = self.answer_channel(offered, address, ports)?;
                    self.channel_fault = verdict
                        .as_ref()
                        .err()
                        .map(|cause| format!("its data channel {cause}"));
                    verdict
                }
                Ok(address) if floor::transport_of(offered).is_some() => match wants.floor {
                    Some(role) if lines.floor().is_none() => {
                        self.answer_floor(offered, role, address, ports)?
                    }
                    _ => Err("is floor control, which we do not take here".to_owned()),
                },
                Ok(address) => match self.choose_role(index, &offer, &lines, wants) {
                    Ok((kind, role)) => {
                        self.answer_rtp(index, offered, (kind, role), address, wants, ports)?
                    }
                    Err(cause) => Err(cause),
                },
            };
            match verdict {
                Ok(line) => lines.0[index] = line,
                Err(cause) => causes.push(format!("m-line {} {cause}", index + 1)),
            }
        }

        if !lines.0.iter().any(Line::is_open) && (self.is_fresh() || !causes.is_empty()) {
            causes.truncate(3);
            let cause = if causes.is_empty() {
                "none is open".into()
            } else {
                causes.join("; ")
            };
            return Err(NegotiationError::NothingAcceptable(cause));
        }
        causes
            .iter()
            .for_each(|cause| tracing::debug!("declined: {cause}"));
        lines.close_replaced(wants);
        if let Some(terms) = lines.channel() {
            self.style = Style {
                protocol: terms.protocol.clone(),
                group_name: offer.group_name,
            };
        }
        lines.cap_bandwidths(wants);
        lines.tie_floor_to_slides();
        let answer = self.write(&lines);
        self.commit(lines, offer.bits_per_second);
        Ok(answer)
    }

    /// What an offered line is for. `answer` holds the lines that are decided so far.
    fn choose_role(
        &self,
        index: usize,
        offer: &Description,
        answer: &Lines,
        wants: Wants,
    ) -> Result<(Kind, Role), String> {
        let offered = &offer.media[index];
        let kind = Kind::named(&offered.kind).ok_or("is not audio, video or a CLUE channel")?;
        if !offer.groups(offered) {
            return plain_role(offered, kind, answer).map(|role| (kind, role));
        }
        if answer.channel().is_none() {
            return Err("is in a CLUE group without a data channel".to_owned());
        }

        let before = self
            .lines
            .0
            .get(index)
            .filter(|line| line.kind() == Some(kind));
        let still_ours = before.and_then(Line::role).filter(|role| {
            wants
                .encodings
                .iter()
                .any(|encoding| **role == Role::Ours(encoding.id.clone()))
        });
        let theirs = offered
            .label
            .as_deref()
            .map(|label| Role::Theirs(EncodingId::from(label)));
        let role = match (offered.direction, still_ours) {
            (Direction { send: false, .. }, Some(role)) => Some(role.clone()),
            // Some proxies turn an inactive line into sendrecv.
            (Direction::BOTH, Some(role)) => Some(role.clone()),
            // The peer has set a line aside for us (RFC 8848 4.5.2.2).
            (Direction::RECEIVE, None) => (wants.encodings.iter())
                .filter(|encoding| encoding.kind == kind)
                .map(|encoding| Role::Ours(encoding.id.clone()))
                .find(|role| {
                    self.lines
                        .with_role(role)
                        .or(answer.with_role(role))
                        .is_none()
                }),
            _ => theirs,
        };
        match role {
            Some(role) if answer.with_role(&role).is_some() => Err("repeats a label".to_owned()),
            role => Ok((kind, role.unwrap_or(Role::Spare))),
        }
    }

    fn answer_rtp(
        &mut self,
        index: usize,
        offered: &Media,
        (kind, role): (Kind, Role),
        address: IpAddr,
        wants: Wants,
        ports: &mut dyn Ports,
    ) -> io::Result<Verdict> {
        // RFC 5939 3.6.2: the best potential configuration that we support, or else the actual one.
        let mut alternatives = offered.alternatives.iter();
        let alternative = alternatives.find(|it| self.judge_security(it).is_ok());
        let offered = alternative.unwrap_or(offered);
        let keying = match self.judge_security(offered) {
            Ok(keying) => keying,
            Err(cause) => return Ok(Err(cause)),
        };
        let Some(formats) = formats::answer(offered, kind, self.local.policy.takes_vp8) else {
            return Ok(Err(format!("has none of {}", formats::SUPPORTED)));
        };
        let (id, port) = match self.lines.0.get(index) {
            Some(Line {
                usage: Usage::Rtp {
                    id, kind: old_kind, ..
                },
                ours,
                ..
            }) if *old_kind == kind && ours.address == Some(address) => (*id, ours.port),
            _ => ports.open_rtp(address)?,
        };
        let own_limit = wants
            .encodings
            .iter()
            .find(|own| role == Role::Ours(own.id.clone()));
        let extensions = [formats::capture_id(offered), formats::orientation(offered)];
        let mut ours = Media {
            kind: offered.kind.clone(),
            port,
            protocol: offered.protocol.clone(),
            formats,
            address: Some(address),
            bits_per_second: own_limit
                .map(|own| own.bits_per_second)
                .or(offered.bits_per_second),
            direction: role.direction(wants).and(offered.direction.reversed()),
            mid: offered.mid.clone(),
            label: role.label(offered.label.as_deref()),
            content: offered
                .content
                .clone()
                .filter(|_| matches!(role, Role::Basic | Role::Slides)),
            extensions: extensions.into_iter().flatten().cloned().collect(),
            rtcp_mux: offered.rtcp_mux,
            configuration: alternative.and_then(|it| it.configuration.clone()),
            preconditions: offered.preconditions.reply(),
            ..Media::default()
        };
        let before = self
            .lines
            .0
            .get(index)
            .filter(|line| line.ours.port == port)
            .cloned();
        self.answer_security(&mut ours, offered, keying, before.as_ref());
        Ok(Ok(Line {
            ours,
            theirs: Some(offered.clone()),
            usage: Usage::Rtp { id, kind, role },
        }))
    }
}

fn local_address(offered: &Media, ports: &dyn Ports) -> Result<IpAddr, String> {
    let peer = offered.address.ok_or("has no IP address in c=")?;
    let family = if peer.is_ipv4() { "IPv4" } else { "IPv6" };
    let address = ports.address_toward(Some(peer));
    address.ok_or_else(|| format!("is on {family}, for which no media address is set"))
}

/// Outside CLUE a call has slides, and one stream of each kind each way, on one line or on two.
fn plain_role(offered: &Media, kind: Kind, answer: &Lines) -> Result<Role, String> {
    match offered.content.as_deref() {
        Some("slides") if kind == Kind::Video && answer.with_role(&Role::Slides).is_none() => {
            return Ok(Role::Slides);
        }
        Some(content) if !content.contains("main") => {
            return Err("is neither the main content nor the first slides".to_owned());
        }
        _ => {}
    }
    let basic = answer.0.iter().filter(|line| line.is_basic(kind));
    let taken = basic.fold(Direction::INACTIVE, |taken, line| {
        taken.or(line.ours.direction)
    });
    let adds_a_direction = taken.or(offered.direction.reversed()) != taken;
    if adds_a_direction || !answer.has_basic(kind) {
        Ok(Role::Basic)
    } else {
        Err(format!("is a second {} stream without CLUE", kind.name()))
    }
}
