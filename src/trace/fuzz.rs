//! A stream through the cutter into a trace, and out again as a capture file.

use std::net::{Ipv4Addr, SocketAddr};

use super::tap::Cutter;
use super::{Direction, Dissector, Ends, Opening, Traces, Transport, to_pcapng};

/// The summary and the bytes of each entry that the pieces of a stream leave in a trace.
pub(crate) fn cut(dissector: &'static Dissector, pieces: &[Vec<u8>]) -> Vec<(Box<str>, Box<[u8]>)> {
    let (traces, address) = (
        Traces::new(1 << 22),
        SocketAddr::from((Ipv4Addr::LOCALHOST, 9)),
    );
    let trace = traces.begin("call", || Opening::new("INVITE", "a", "b"));
    let _live = trace.keep_live();
    let ends = Ends {
        transport: Transport::Tcp,
        local: address,
        remote: address,
    };
    let mut cutter = Cutter::new(trace, dissector, (Direction::In, ends));
    pieces.iter().for_each(|piece| cutter.take(piece));
    drop(cutter);
    let (_, entries) = traces.read("call").expect("the trace has begun");
    assert!(!to_pcapng(&entries).is_empty());
    let contents = entries.iter().map(|entry| {
        let bytes = entry.message.as_ref().map(|message| message.bytes.clone());
        (entry.summary.clone(), bytes.unwrap_or_default())
    });
    contents.collect()
}
