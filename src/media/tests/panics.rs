//! Panics on a worker, provoked where the libraries are called.

use super::peer::Peer;
use super::transport::{DELTA, KEY_FRAME, PLI};
use super::{PATIENCE, Rig, deadline};
use crate::media::plan::{Codec, Feed};
use crate::media::router::Router;
use crate::media::worker::Command;
use crate::media::{Alert, Monitor};

const LOUD: [u8; 160] = [0x90; 160];

/// A call of one line, and what its signalling is told.
fn call(rig: &mut Rig, codec: Codec) -> (Peer, Monitor) {
    rig.monitor = Monitor::default();
    (rig.add_peer(codec), rig.monitor.clone())
}

/// Returns once the worker has done it.
fn meddle(rig: &Rig, work: impl FnOnce(&mut Router) + Send + 'static) {
    rig.session.post(Command::Meddle(Box::new(work)));
    rig.apply();
}

fn alert(monitor: &Monitor, patience: std::time::Duration) -> Option<Alert> {
    let runtime = tokio::runtime::Builder::new_current_thread()
        .enable_time()
        .build()
        .unwrap();
    (runtime.block_on(async { tokio::time::timeout(patience, monitor.next_alert()).await })).ok()
}

#[test]
fn a_panic_in_the_work_for_one_line_ends_its_call_and_the_others_go_on_hearing_each_other() {
    let faults: [fn(&mut Router, _); 2] = [
        |router, id| _ = router.line(id).guard(|_| panic!("as in a cipher")),
        |router, id| _ = router.guard(Some(id), |_| panic!("as in a payload's parser")),
    ];
    for fault in faults {
        let mut rig = Rig::new();
        let [(mut victim, broken), (mut speaker, whole), (listener, _)] =
            [(); 3].map(|()| call(&mut rig, Codec::Pcmu));
        rig.feed(listener.line, Feed::Line(speaker.line), None);
        rig.apply();
        let first = listener.receive().header;

        let line = victim.line;
        meddle(&rig, move |router| fault(router, line));
        assert_eq!(alert(&broken, PATIENCE), Some(Alert::Broken));
        victim.send(0, &LOUD);
        let check = deadline("the speaker's sound");
        for frame in 0.. {
            speaker.send(160 * frame, &LOUD);
            let packet = listener.receive();
            assert_eq!(packet.header.ssrc, first.ssrc);
            if packet.payload == LOUD[..] {
                break;
            }
            check();
        }
        assert_eq!(rig.report(victim.line).unwrap().received.packets, 0);
        assert_eq!(alert(&whole, Default::default()), None);
    }
}

#[test]
fn after_a_panic_that_no_line_is_blamed_for_video_goes_on_from_a_key_frame() {
    let mut rig = Rig::new();
    let (mut camera, screen) = (rig.add_peer(Codec::H264), rig.add_peer(Codec::H264));
    rig.line(camera.line).wire.video.feedback.pli = true;
    rig.feed(screen.line, Feed::Line(camera.line), None);
    rig.apply();
    camera.send(0, KEY_FRAME);
    let before = screen.receive().header;

    meddle(&rig, |router| {
        _ = router.guard(None, |_| panic!("as in a tick"))
    });
    camera.receive_rtcp(PLI);
    camera.send(3000, DELTA);
    camera.send(6000, KEY_FRAME);
    let after = screen.receive();
    assert_eq!(after.payload, KEY_FRAME);
    assert_eq!(
        (after.header.ssrc, after.header.sequence_number),
        (before.ssrc, before.sequence_number + 1)
    );
    assert_eq!(alert(&rig.monitor, Default::default()), None);
}
