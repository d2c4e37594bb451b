//! The SDP of a control channel (RFC 6230 4, RFC 4145).

use std::net::SocketAddr;

use crate::sdp::{Connection, Description, Format, Media, Setup};

const MAX_ID: usize = 128;
/// RFC 4145 4.1: the port of a side that does not listen.
pub(super) const DISCARD_PORT: u16 = 9;

/// Our part in opening the connection.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::mediactrl) enum Role {
    Listen,
    Connect(SocketAddr),
    /// `holdconn`: neither, until another offer.
    Hold,
}

#[derive(Clone, Debug, PartialEq)]
pub(in crate::mediactrl) struct Offer {
    description: Description,
    /// Which of the m-lines is the channel.
    index: usize,
    pub id: String,
    pub role: Role,
    pub is_tls: bool,
    /// `a=connection:existing`.
    pub keeps_connection: bool,
}

pub(in crate::mediactrl) fn offers_channel(sdp: &str) -> bool {
    Description::read(sdp).is_ok_and(|description| description.media.iter().any(is_channel))
}

fn is_channel(media: &Media) -> bool {
    let has_format = media
        .formats
        .iter()
        .any(|format| format.id.eq_ignore_ascii_case("cfw"));
    media.kind == "application" && media.port != 0 && (has_format || is_of_draft(media))
}

fn is_of_draft(media: &Media) -> bool {
    media.protocol.to_ascii_uppercase().ends_with("/CFW")
}

impl Offer {
    /// An error is the cause for a 488.
    pub fn read(sdp: &str) -> Result<Offer, String> {
        let description = Description::read(sdp).map_err(|error| error.to_string())?;
        let index = description
            .media
            .iter()
            .position(is_channel)
            .ok_or("the offer has no control channel")?;
        let media = &description.media[index];
        let is_tls = match media.protocol.to_ascii_uppercase().as_str() {
            "TCP" | "TCP/CFW" => false,
            "TCP/TLS" | "TCP/TLS/CFW" => true,
            other => {
                return Err(format!(
                    "a control channel runs on TCP or TCP/TLS, and not on {other}"
                ));
            }
        };
        let is_token = |id: &&str| {
            (1..=MAX_ID).contains(&id.len()) && id.bytes().all(|byte| byte.is_ascii_graphic())
        };
        let id = media.attribute("cfw-id").filter(is_token);
        let id =
            id.ok_or_else(|| format!("a=cfw-id must be one word of up to {MAX_ID} characters"))?;
        let role = match (media.channel.setup, media.attribute("setup")) {
            (Some(Setup::Passive), _) => {
                let address = media.address.filter(|address| !address.is_unspecified());
                Role::Connect(SocketAddr::new(
                    address.ok_or("a=setup:passive needs an IP address in c=")?,
                    media.port,
                ))
            }
            (_, Some(setup)) if setup.eq_ignore_ascii_case("holdconn") => Role::Hold,
            (_, Some(setup)) => return Err(format!("a=setup:{setup} is unknown")),
            _ => Role::Listen,
        };
        let keeps_connection = media.channel.connection == Some(Connection::Existing);
        Ok(Offer {
            id: id.to_owned(),
            index,
            role,
            is_tls,
            keeps_connection,
            description,
        })
    }

    /// RFC 6230 4.2 wants an ID of our own, where the draft copies the offer's.
    pub fn answering_id(&self, own: u64) -> String {
        if is_of_draft(&self.description.media[self.index]) {
            self.id.clone()
        } else {
            format!("{own:016x}")
        }
    }

    /// Declines every other m-line.
    pub fn answer(&self, id: &str, local: SocketAddr, is_existing: bool) -> Description {
        let mut media: Vec<Media> = self.description.media.iter().map(Media::closed).collect();
        let line = &mut media[self.index];
        line.formats = vec![Format::named(if is_of_draft(line) { "*" } else { "cfw" })];
        (line.address, line.port) = (Some(local.ip()), local.port());
        match self.role {
            Role::Listen => line.channel.setup = Some(Setup::Passive),
            Role::Connect(_) => line.channel.setup = Some(Setup::Active),
            Role::Hold => line.set_attribute("setup", "holdconn"),
        }
        line.channel.connection = Some(if is_existing {
            Connection::Existing
        } else {
            Connection::New
        });
        line.set_attribute("cfw-id", id);
        Description {
            media,
            ..Description::default()
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::sdp::Origin;

    fn offer(address: &str, lines: &str) -> Result<Offer, String> {
        Offer::read(&format!(
            "v=0\no=- 1 1 IN IP4 {address}\ns=-\nc=IN IP4 {address}\nt=0 0\n{lines}\n"
        ))
    }

    /// From the first m-line on.
    fn answer(offer: &Offer) -> String {
        let local: SocketAddr = "127.0.0.1:7000".parse().unwrap();
        let origin = Origin {
            session_id: 1,
            version: 1,
            address: local.ip(),
        };
        let text = offer
            .answer(&offer.answering_id(0xabc), local, false)
            .write(origin);
        text[text.find("m=").unwrap()..].replace("\r\n", "|")
    }

    #[test]
    fn a_client_that_connects_gets_a_port_and_another_id_and_its_other_lines_declined() {
        for setup in ["a=setup:active\n", "a=setup:actpass\n", ""] {
            let lines =
                format!("m=audio 4000 RTP/AVP 0\nm=application 9 TCP cfw\n{setup}a=cfw-id:theirs");
            assert_eq!(
                answer(&offer("as.example", &lines).unwrap()),
                "m=audio 0 RTP/AVP 0|m=application 7000 TCP cfw|a=setup:passive|a=connection:new|\
                 a=cfw-id:0000000000000abc|"
            );
        }
    }

    #[test]
    fn the_drafts_form_is_answered_in_kind() {
        let offer = offer(
            "127.0.0.2",
            "m=application 7575 TCP/TLS/CFW\na=setup:passive\na=cfw-id:theirs",
        )
        .unwrap();
        assert_eq!(
            (offer.role, offer.is_tls),
            (Role::Connect("127.0.0.2:7575".parse().unwrap()), true)
        );
        assert_eq!(
            answer(&offer),
            "m=application 7000 TCP/TLS/CFW *|a=setup:active|a=connection:new|a=cfw-id:theirs|"
        );
    }

    #[test]
    fn only_an_offer_that_says_so_keeps_the_connection() {
        for (value, keeps) in [("existing", true), ("new", false)] {
            let lines = format!("m=application 9 TCP cfw\na=connection:{value}\na=cfw-id:theirs");
            assert_eq!(offer("127.0.0.2", &lines).unwrap().keeps_connection, keeps);
        }
    }

    #[test]
    fn holdconn_is_answered_with_holdconn() {
        let offer = offer(
            "127.0.0.2",
            "m=application 9 TCP cfw\na=setup:holdconn\na=cfw-id:theirs",
        )
        .unwrap();
        assert!(answer(&offer).contains("|a=setup:holdconn|"));
    }

    #[test]
    fn an_offer_that_cannot_be_served_is_refused_with_its_cause() {
        for (lines, cause) in [
            ("m=application 9 TCP cfw", "a=cfw-id"),
            (
                "m=application 9 SCTP/CFW *\na=cfw-id:theirs",
                "not on SCTP/CFW",
            ),
            (
                "m=application 7575 TCP cfw\na=setup:passive\na=cfw-id:theirs",
                "IP address",
            ),
            (
                "m=application 0 TCP cfw\na=cfw-id:theirs",
                "no control channel",
            ),
        ] {
            assert!(
                offer("as.example", lines).unwrap_err().contains(cause),
                "{lines}"
            );
        }
    }
}
