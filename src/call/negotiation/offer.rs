//! Makes our offers and takes their answers (RFC 3264 5, 7 and 8, RFC 8848 4.5.1).

use std::io;
use std::net::IpAddr;

use super::channel::restate_channel;
use super::line::{Line, Lines, Role, Usage};
use super::{Negotiation, NegotiationError, Ports, Wants, floor};
use crate::bfcp::Side;
use crate::call::{Encoding, FloorRole, Kind, formats};
use crate::sdp::{Description, Media, Preconditions, Setup};

/// Why an offer is made.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(in crate::call) enum Occasion {
    /// To close a gap between SDP and the goal.
    Change,
    /// Because the peer asked for one, so it holds all that we can do (RFC 6337 5.2.5).
    Solicited { with_clue: bool },
    /// To start a call of ours.
    Dialing { with_clue: bool },
}

impl Negotiation {
    /// Returns an offer, which stays open until it is answered or rolled back.
    pub fn offer(
        &mut self,
        occasion: Occasion,
        wants: Wants,
        ports: &mut dyn Ports,
    ) -> Result<String, NegotiationError> {
        let in_use = self.lines.0.iter().find_map(|line| line.ours.address);
        let address = in_use.or(ports.address_toward(None));
        let address = address.ok_or_else(|| io::Error::other("no media address is set"))?;
        let mut lines = self.lines.clone();
        lines.close_replaced(wants);
        lines
            .0
            .iter_mut()
            .for_each(|line| restate(line, occasion, wants, self.local.policy.takes_vp8));

        if self.channel().is_none() {
            for kind in Kind::ALL {
                let wanted = self.is_fresh() || self.clue_kinds.contains(&kind);
                if wanted && !lines.has_basic(kind) {
                    let line = self.new_rtp_line(kind, Role::Basic, address, ports)?;
                    self.place(line, &mut lines);
                }
            }
            if let Occasion::Solicited { with_clue: true } | Occasion::Dialing { with_clue: true } =
                occasion
            {
                let channel = self.offer_channel(address, ports)?;
                self.place(channel, &mut lines);
            }
            if self.lacks_slides() {
                let mut slides = self.new_rtp_line(Kind::Video, Role::Slides, address, ports)?;
                slides.ours.content = Some("slides".to_owned());
                self.place(slides, &mut lines);
            }
        } else {
            for encoding in self.unlisted(wants).cloned().collect::<Vec<_>>() {
                self.add_encoding(&encoding, address, &mut lines, ports)?;
            }
        }
        // A server's plain call is the fall-back for a party that refused the full offer.
        let spare = occasion == Occasion::Dialing { with_clue: false };
        match wants.floor.filter(|_| self.is_fresh()) {
            Some(FloorRole::Server(_)) if spare => {}
            Some(role) => lines.0.push(self.offer_floor(role, address, ports)?),
            None => {}
        }
        for line in &mut lines.0 {
            if let Occasion::Dialing { .. } = occasion {
                line.ours.preconditions = Preconditions::opening();
            }
            if let Some(role) = line.role().cloned() {
                (line.ours.direction, line.ours.label) = (
                    role.direction(wants),
                    role.label(line.ours.label.as_deref()),
                );
            }
        }
        lines.cap_bandwidths(wants);
        lines.tie_floor_to_slides();
        if lines.0.iter().any(Line::is_grouped) {
            name_every_line(&mut lines);
        }

        let offer = self.write(&lines);
        self.offered = Some(lines);
        Ok(offer)
    }

    /// Takes the answer to our offer. A line that it leaves out or gets wrong counts as declined.
    pub fn take_answer(&mut self, answer: &str, wants: Wants) -> Result<(), NegotiationError> {
        let Some(mut lines) = self.offered.take() else {
            return Ok(());
        };
        let answer = Description::read(answer)?;
        self.note_proposed(&lines);
        for (index, line) in lines.0.iter_mut().enumerate() {
            let fits = |theirs: &&Media| {
                theirs.port != 0 && theirs.kind == line.ours.kind && line.reaches(theirs)
            };
            let theirs = answer.media.get(index).filter(fits);
            if theirs
                .and_then(|theirs| self.adopt(line, theirs, &answer, wants))
                .is_none()
            {
                line.close();
            }
        }
        if lines.channel().is_none() {
            lines
                .0
                .iter_mut()
                .filter(|line| line.is_grouped())
                .for_each(Line::close);
        }
        let was_empty = !self.lines.0.iter().any(Line::is_open);
        if was_empty && !lines.0.iter().any(Line::is_open) {
            return Err(NegotiationError::NothingAcceptable(
                "the answer takes none".to_owned(),
            ));
        }
        self.commit(lines, answer.bits_per_second);
        Ok(())
    }

    /// Whether we serve a floor to a call that has neither CLUE nor a line for slides.
    pub(super) fn lacks_slides(&self) -> bool {
        let serves = self.floor().is_some_and(|terms| terms.side == Side::Server);
        serves && self.channel().is_none() && !self.proposed.contains(&Role::Slides)
    }

    /// Completes an offered line with the peer's side. `None` if the two do not agree.
    fn adopt(
        &self,
        line: &mut Line,
        theirs: &Media,
        answer: &Description,
        wants: Wants,
    ) -> Option<()> {
        line.theirs = Some(theirs.clone());
        line.ours.preconditions = theirs.preconditions.reply();
        let local = line.local_address()?;
        match &mut line.usage {
            Usage::Closed => None,
            Usage::Channel(terms) => {
                let as_offered = theirs.protocol.eq_ignore_ascii_case(&line.ours.protocol);
                let read = (answer.groups(theirs) && as_offered)
                    .then(|| self.read_terms(theirs, local, true))?;
                let warn = |cause: &String| tracing::warn!("the answer's data channel {cause}");
                *terms = Some(read.inspect_err(warn).ok()?);
                Some(())
            }
            Usage::Floor(terms) => {
                let read = self.read_floor(theirs, wants.floor?, local, false);
                let warn = |cause: &String| tracing::warn!("the answer's floor control {cause}");
                *terms = Some(read.inspect_err(warn).ok()?);
                Some(())
            }
            Usage::Rtp { role, .. } => {
                // As in an offer, the label says which encoding a line is for, if any.
                match (&role, theirs.label.as_deref()) {
                    (Role::Theirs(_), Some(label)) => *role = Role::Theirs(label.into()),
                    (Role::Theirs(_), None) if !theirs.direction.send => *role = Role::Spare,
                    _ => {}
                }
                self.adopt_security(&mut line.ours, theirs)?;
                line.agreement().map(drop)
            }
        }
    }

    /// Gives an encoding a line: one that the peer set aside, or a new one.
    fn add_encoding(
        &mut self,
        encoding: &Encoding,
        address: IpAddr,
        lines: &mut Lines,
        ports: &mut dyn Ports,
    ) -> io::Result<()> {
        let ours = Role::Ours(encoding.id.clone());
        for line in &mut lines.0 {
            if let Usage::Rtp {
                kind,
                role: role @ Role::Spare,
                ..
            } = &mut line.usage
                && *kind == encoding.kind
            {
                *role = ours;
                line.ours.bits_per_second = Some(encoding.bits_per_second);
                return Ok(());
            }
        }
        let mut line = self.new_rtp_line(encoding.kind, ours, address, ports)?;
        line.ours.bits_per_second = Some(encoding.bits_per_second);
        line.ours.extensions.push(formats::offer_capture_id());
        self.place(line, lines);
        Ok(())
    }

    fn new_rtp_line(
        &mut self,
        kind: Kind,
        role: Role,
        address: IpAddr,
        ports: &mut dyn Ports,
    ) -> io::Result<Line> {
        let (id, port) = ports.open_rtp(address)?;
        let mut ours = Media {
            kind: kind.name().to_owned(),
            port,
            formats: formats::offer(kind, self.local.policy.takes_vp8),
            address: Some(address),
            rtcp_mux: true,
            ..Media::default()
        };
        self.offer_security(&mut ours);
        Ok(Line {
            ours,
            theirs: None,
            usage: Usage::Rtp { id, kind, role },
        })
    }

    /// Puts a new line where an earlier exchange closed one of its kind (RFC 3264 8.1), so that
    /// the description does not grow.
    fn place(&self, mut line: Line, lines: &mut Lines) {
        let free = (self.lines.0.iter().zip(&mut lines.0))
            .find(|(old, new)| !old.is_open() && !new.is_open() && old.ours.kind == line.ours.kind);
        match free {
            Some((_, place)) => {
                line.ours.mid = place.ours.mid.take();
                *place = line;
            }
            None => lines.0.push(line),
        }
    }
}

/// Turns a line as it was agreed into the line as we offer it now.
fn restate(line: &mut Line, occasion: Occasion, wants: Wants, with_vp8: bool) {
    match &line.usage {
        Usage::Closed => {}
        Usage::Floor(_) => floor::restate(&mut line.ours),
        Usage::Channel(terms) => restate_channel(&mut line.ours.channel, terms.as_ref()),
        Usage::Rtp { kind, role, .. } => {
            if let Role::Ours(id) = role {
                match wants.encodings.iter().find(|encoding| encoding.id == *id) {
                    Some(encoding) => line.ours.bits_per_second = Some(encoding.bits_per_second),
                    None => return line.close(),
                }
            }
            line.ours.configuration = None;
            // RFC 8842 5.5: every offer is `actpass`, and an unchanged tls-id keeps the roles.
            line.ours.channel.setup = line.ours.channel.setup.and(Some(Setup::Either));
            if let (Role::Basic, Occasion::Solicited { .. }) = (role, occasion)
                && let Some(theirs) = &line.theirs
            {
                formats::widen(&mut line.ours, theirs, *kind, with_vp8);
            }
        }
    }
}

/// Every line of a description with a group has a mid (RFC 5888 6).
fn name_every_line(lines: &mut Lines) {
    let taken: Vec<String> = lines
        .0
        .iter()
        .filter_map(|line| line.ours.mid.clone())
        .collect();
    let mut free = (1..)
        .map(|number: usize| number.to_string())
        .filter(|mid| !taken.contains(mid));
    for line in lines.0.iter_mut().filter(|line| line.ours.mid.is_none()) {
        line.ours.mid = free.next();
    }
}
