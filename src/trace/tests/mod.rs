mod secrets;

use tokio::io::{AsyncReadExt, AsyncWriteExt};

use super::record::{BEGINNING, MAX_SIZE};
use super::*;

fn way(direction: Direction, transport: Transport) -> (Direction, Ends) {
    let [local, remote] = [5060, 5070].map(|port| ([127, 0, 0, 1], port).into());
    let ends = Ends {
        transport,
        local,
        remote,
    };
    (direction, ends)
}

fn begin(traces: &Traces, call_id: &str) -> Trace {
    traces.begin(call_id, || Opening::new("INVITE", "sip:a", "sip:b"))
}

fn fill(trace: &Trace, count: usize, size: usize) {
    for _ in 0..count {
        let way = way(Direction::In, Transport::UdpDtlsSctp);
        trace.message(Protocol::Clue, way, &vec![b'.'; size], || {
            String::new().into()
        });
    }
}

/// A call of ten thousand bytes, which is live until the result is dropped.
fn call(traces: &Traces, call_id: &str) -> Live {
    let trace = begin(traces, call_id);
    let live = trace.keep_live();
    fill(&trace, 10, 1000);
    live
}

fn entries(traces: &Traces, call_id: &str) -> Vec<Arc<Entry>> {
    traces.read(call_id).unwrap().1
}

fn call_ids(traces: &Traces) -> Vec<String> {
    let overviews = traces.overviews(None, usize::MAX).into_iter();
    overviews.map(|(_, it)| it.call_id.to_string()).collect()
}

fn stored(traces: &Traces) -> usize {
    let all = call_ids(traces).into_iter();
    let all = all.flat_map(|call_id| entries(traces, &call_id));
    all.filter(|it| it.message.is_some())
        .map(|it| it.size())
        .sum()
}

#[test]
fn a_long_call_keeps_its_beginning_and_its_latest_entries_and_counts_the_rest() {
    let traces = Traces::new(100 * MAX_SIZE);
    let trace = begin(&traces, "long");
    fill(&trace, 5000, 1000);
    let entries = entries(&traces, "long");
    let (beginning, rest) = entries.split_at(BEGINNING);
    let (gap, latest) = rest.split_first().unwrap();
    let numbers = |entries: &[Arc<Entry>]| Vec::from_iter(entries.iter().map(|it| it.number));
    let first_kept = latest[0].number;
    assert_eq!(numbers(beginning), Vec::from_iter(1..=64));
    assert_eq!(numbers(latest), Vec::from_iter(first_kept..=5000));
    let expected = format!("{} entries are left out", first_kept - 65);
    assert_eq!((gap.number, &*gap.summary), (65, &*expected));
    assert!((MAX_SIZE * 9 / 10..=MAX_SIZE).contains(&stored(&traces)));
}

#[test]
fn a_flood_without_dialogs_pushes_out_only_its_own_kind() {
    let traces = Traces::new(100_000);
    let _live = call(&traces, "live");
    drop(call(&traces, "ended"));
    for number in 0..1000 {
        fill(&begin(&traces, &number.to_string()), 1, 1000);
    }
    let kept = call_ids(&traces);
    assert!(kept.len() < 12 && kept[0] == "999", "{kept:?}");
    assert_eq!(
        ["live", "ended"].map(|it| entries(&traces, it).len()),
        [10; 2]
    );
}

#[test]
fn calls_give_way_in_the_order_in_which_they_ended() {
    let traces = Traces::new(60_000);
    let (_live, long) = (call(&traces, "live"), call(&traces, "long"));
    for call_id in ["a", "b", "c", "d"] {
        drop(call(&traces, call_id));
    }
    drop(long);
    drop(call(&traces, "e"));
    assert_eq!(call_ids(&traces), ["e", "d", "long", "live"]);
}

#[test]
fn when_live_calls_fill_the_room_the_largest_gives_way_and_then_all_do() {
    let traces = Traces::new(100_000);
    let _both = (call(&traces, "small"), call(&traces, "large"));
    fill(&traces.of("large"), 500, 1000);
    assert_eq!(entries(&traces, "small").len(), 10);
    assert_eq!(entries(&traces, "large").last().unwrap().number, 510);

    let _many = Vec::from_iter((0..50).map(|number| call(&traces, &number.to_string())));
    assert_eq!(call_ids(&traces).len(), 52);
    assert!(stored(&traces) <= 100_000);
    let _too_many = Vec::from_iter((50..500).map(|number| call(&traces, &number.to_string())));
    assert!(call_ids(&traces).len() < 200);
}

#[test]
fn a_trace_is_live_until_its_last_dialog_ends_and_keeps_the_answer_that_established_it() {
    let traces = Traces::new(100_000);
    let first = traces.of("call").keep_live();
    let trace = begin(&traces, "call");
    let second = trace.keep_live();
    for (method, status) in [
        ("INVITE", 401),
        ("PRACK", 202),
        ("INVITE", 200),
        ("INVITE", 491),
    ] {
        trace.answered(method, status);
    }
    let state = || traces.read("call").map(|(it, _)| (it.is_live, it.status));
    drop(first);
    assert_eq!(state(), Some((true, Some(200))));
    drop(second);
    assert_eq!(state(), Some((false, Some(200))));
}

#[test]
fn the_same_bytes_in_the_same_direction_are_a_retransmission_where_the_protocol_has_any() {
    let traces = Traces::new(100_000);
    let trace = begin(&traces, "call");
    let steps = [
        (Protocol::Sip, Direction::In, Transport::Tcp, "a", false),
        (Protocol::Sip, Direction::Out, Transport::Tcp, "a", false),
        (Protocol::Sip, Direction::In, Transport::Tcp, "a", true),
        (Protocol::Bfcp, Direction::In, Transport::Udp, "b", false),
        (Protocol::Bfcp, Direction::In, Transport::Udp, "b", true),
        (Protocol::Bfcp, Direction::In, Transport::Tcp, "b", false),
    ];
    for (protocol, direction, transport, text, is_repeat) in steps {
        let way = way(direction, transport);
        trace.message(protocol, way, text.as_bytes(), || String::new().into());
        let last = entries(&traces, "call").pop().unwrap();
        assert_eq!(last.is_retransmission, is_repeat, "{last:?}");
    }
}

#[test]
fn a_note_is_one_short_line() {
    let traces = Traces::new(100_000);
    begin(&traces, "call").note("a\r\nb".repeat(1000));
    let summary = &entries(&traces, "call")[0].summary;
    assert!(summary.starts_with("a  ba  b") && summary.len() == 300);
}

#[tokio::test]
async fn a_tap_finds_messages_wherever_the_stream_is_cut() {
    static COUNTED: Dissector = Dissector {
        protocol: Protocol::Cfw,
        length: |bytes| match bytes.first()? {
            b'L' => Some(200_000),
            digit => Some(usize::from(digit - b'0')),
        },
        describe: |bytes| String::from_utf8_lossy(bytes).into_owned().into(),
    };
    let sent = format!("3ab1{}4cde9rest", "L".repeat(200_000));
    for size in [2, 7, 1 << 20] {
        let traces = Traces::new(100_000);
        let (ours, mut theirs) = tokio::io::duplex(size);
        let (_, ends) = way(Direction::In, Transport::Tcp);
        let mut tapped = begin(&traces, "call").tap(Box::new(ours), ends, &COUNTED);
        tapped.write_all(b"2z").await.unwrap();
        let mut read = vec![0; sent.len()];
        let writing = theirs.write_all(sent.as_bytes());
        tokio::try_join!(writing, tapped.read_exact(&mut read)).unwrap();
        drop(tapped);
        let entries = entries(&traces, "call");
        let long = "a message of 200000 bytes is left out";
        assert!(read == sent.as_bytes());
        assert_eq!(
            Vec::from_iter(entries.iter().map(|it| &*it.summary)),
            ["2z", "3ab", "1", long, "4cde", "9rest"]
        );
    }
}
