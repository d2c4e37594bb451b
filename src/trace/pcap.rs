//! A trace as a pcapng file.
//!
//! Each packet is an exported PDU (`LINKTYPE_WIRESHARK_UPPER_PDU`): tags that give the addresses
//! and name the dissector, and then the message. So what travelled under TLS or DTLS can be read,
//! on any port, with no packets made up around it.

use std::net::IpAddr;
use std::sync::Arc;

use bytes::BufMut;
use pcap_file::DataLink;
use pcap_file::pcapng::PcapNgWriteError;
use pcap_file::pcapng::PcapNgWriter;
use pcap_file::pcapng::blocks::enhanced_packet::{EnhancedPacketBlock, EnhancedPacketOption};
use pcap_file::pcapng::blocks::interface_description::InterfaceDescriptionBlock;
use pcap_file::pcapng::blocks::opt_common::CommonOption;

use super::entry::Message;
use super::{Direction, Ends, Entry, Protocol, Transport};

/// Wireshark refuses a file with a longer packet.
const SNAPSHOT_LENGTH: u32 = 262_144;
const TEXT_DISSECTOR: &str = "data-text-lines";

#[derive(Clone, Copy)]
enum Tag {
    End = 0,
    Dissector = 12,
    Ipv4Source = 20,
    Ipv4Destination = 21,
    Ipv6Source = 22,
    Ipv6Destination = 23,
    PortType = 24,
    SourcePort = 25,
    DestinationPort = 26,
    ProtocolColumn = 33,
    /// Wireshark 4.0 passes over it, and has the summary only as the packet's comment.
    InfoColumn = 36,
}

#[derive(Clone, Copy)]
enum PortType {
    Tcp = 2,
    Udp = 3,
}

pub(crate) fn to_pcapng(entries: &[Arc<Entry>]) -> Vec<u8> {
    write(entries).expect("the file is in memory, and each packet is within its limits")
}

fn write(entries: &[Arc<Entry>]) -> Result<Vec<u8>, PcapNgWriteError> {
    let mut file = PcapNgWriter::new(Vec::new())?;
    let link = DataLink::WIRESHARK_UPPER_PDU;
    file.write_pcapng_block(InterfaceDescriptionBlock::new(link, SNAPSHOT_LENGTH))?;
    for entry in entries {
        let Packet(mut data) = Packet::heading(entry);
        let mut comment = match entry.is_retransmission {
            true => format!("retransmission: {}", entry.summary),
            false => entry.summary.to_string(),
        };
        match entry.message.as_ref().map(|it| (it.protocol, &*it.bytes)) {
            // Wireshark 4.0 dissects only version 1, from which a message of version 2 differs in
            // nothing else unless it is a fragment (RFC 8855 5.1).
            Some((Protocol::Bfcp, [first @ (0x40 | 0x50), rest @ ..])) => {
                data.push(first - 0x20);
                data.extend(rest);
                comment.push_str(" (sent as version 2, and shown as version 1)");
            }
            Some((_, bytes)) => data.extend(bytes),
            None => data.extend(entry.summary.bytes()),
        }
        let original_len = data.len() as u32;
        data.truncate(SNAPSHOT_LENGTH as usize);
        file.write_pcapng_block(EnhancedPacketBlock {
            interface_id: 0,
            timestamp: entry.at.as_duration().unsigned_abs(),
            original_len,
            data: data.into(),
            options: vec![EnhancedPacketOption::Common(CommonOption::Comment(
                comment.into(),
            ))],
        })?;
    }
    Ok(file.into_inner())
}

struct Packet(Vec<u8>);

impl Packet {
    fn heading(entry: &Entry) -> Packet {
        let (mut packet, message) = (Packet(Vec::new()), entry.message.as_ref());
        let (dissector, column) = match message.map(|it| it.protocol) {
            Some(Protocol::Sip) => ("sip", None),
            Some(Protocol::Bfcp) => ("bfcp", Some("BFCP")),
            Some(Protocol::Clue) => ("xml", Some("CLUE")),
            Some(Protocol::Cfw) => (TEXT_DISSECTOR, Some("CFW")),
            None => (TEXT_DISSECTOR, Some("Note")),
        };
        packet.tag(Tag::Dissector, dissector.as_bytes());
        if let Some(column) = column {
            packet.tag(Tag::ProtocolColumn, column.as_bytes());
            packet.tag(Tag::InfoColumn, entry.summary.as_bytes());
        }
        if let Some(message) = message {
            packet.address(message);
        }
        packet.tag(Tag::End, &[]);
        packet
    }

    fn address(&mut self, message: &Message) {
        let Ends { local, remote, .. } = message.ends;
        let (source, destination) = match message.direction {
            Direction::In => (remote, local),
            Direction::Out => (local, remote),
        };
        self.host(source.ip(), Tag::Ipv4Source, Tag::Ipv6Source);
        self.host(destination.ip(), Tag::Ipv4Destination, Tag::Ipv6Destination);
        let port_type = match message.ends.transport {
            Transport::Udp | Transport::UdpDtlsSctp => PortType::Udp,
            Transport::Tcp | Transport::Tls | Transport::TcpDtlsSctp => PortType::Tcp,
        };
        for (tag, number) in [
            (Tag::PortType, port_type as u32),
            (Tag::SourcePort, source.port().into()),
            (Tag::DestinationPort, destination.port().into()),
        ] {
            self.tag(tag, &number.to_be_bytes());
        }
    }

    fn host(&mut self, address: IpAddr, ipv4: Tag, ipv6: Tag) {
        match address {
            IpAddr::V4(ip) => self.tag(ipv4, &ip.octets()),
            IpAddr::V6(ip) => self.tag(ipv6, &ip.octets()),
        }
    }

    /// The length counts the padding.
    fn tag(&mut self, tag: Tag, value: &[u8]) {
        let length = value.len().next_multiple_of(4);
        self.0.put_u16(tag as u16);
        self.0.put_u16(length as u16);
        self.0.put_slice(value);
        self.0.put_bytes(0, length - value.len());
    }
}
