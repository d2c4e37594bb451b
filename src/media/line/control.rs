//! A line's RTCP: the reports and requests that it sends, and what it does with the peer's.

use std::net::SocketAddr;
use std::rc::Rc;
use std::time::{Duration, Instant, SystemTime};

use super::{Arrival, Line, Port};
use crate::media::metrics::Discard;
use crate::media::monitor::Alert;
use crate::media::plan::{Feedback, Wire};
use crate::media::report::Quality;
use crate::media::rtp::{Allowance, Notice, clock_rate, rtcp};

/// The mean time between reports: the minimum of RFC 3550 section 6.2 for audio, and for video
/// the reduced minimum at 180 kb/s.
const AUDIO_REPORT_INTERVAL: Duration = Duration::from_secs(5);
const VIDEO_REPORT_INTERVAL: Duration = Duration::from_secs(2);

pub(super) struct Control {
    pub outward: Option<Quality>,
    pub round_trip: Option<Duration>,
    cname: Rc<str>,
    /// `None` while the plan does not list the line.
    next_report: Option<Instant>,
    has_reported: bool,
    /// The peer's SSRC as its RTCP gives it, for want of RTP.
    reporting_ssrc: Option<u32>,
    allowance: Allowance,
    /// The bit rate that we ask the peer to keep to.
    limit: Option<u32>,
    /// A TMMBN has confirmed it.
    is_limit_taken: bool,
}

impl Control {
    pub(super) fn new(cname: Rc<str>) -> Self {
        Self {
            outward: None,
            round_trip: None,
            cname,
            next_report: None,
            has_reported: false,
            reporting_ssrc: None,
            allowance: Allowance::default(),
            limit: None,
            is_limit_taken: false,
        }
    }

    /// RFC 3550 section 6.2: the first report comes after half the interval.
    pub(super) fn schedule(&mut self, wire: Option<&Wire>, now: Instant) {
        let first = |wire| now + report_interval(wire) / 2;
        self.next_report = wire.map(|wire| self.next_report.unwrap_or_else(|| first(wire)));
    }
}

impl Line {
    pub(super) fn accept_rtcp(
        &mut self,
        port: Port,
        from: SocketAddr,
        datagram: &[u8],
        now: Instant,
    ) -> Result<Arrival<'static>, Discard> {
        let incoming = rtcp::Incoming::parse(datagram, self.sender.ssrc());
        let incoming = incoming.ok_or(Discard::Malformed)?;
        self.transport.hear_rtcp(port, from, now);
        self.monitor.hear();
        let control = &mut self.control;
        control.reporting_ssrc = incoming.ssrc.or(control.reporting_ssrc);
        if let (Some(ssrc), Some(times)) = (incoming.ssrc, incoming.times) {
            self.reception.note_sender_report(ssrc, times, now);
        }
        if let Some(value) = incoming.capture_id {
            (self.capture).read_item(value, incoming.times.map(|(_, rtp_time)| rtp_time));
        }
        if let (Some(report), Some(wire)) = (&incoming.reception, &self.wire) {
            control.outward = Some(Quality {
                packets_lost: rtcp::total_lost(report).max(0) as u64,
                jitter: Duration::from_secs(report.jitter.into())
                    / clock_rate(wire.send_format.codec),
            });
            control.round_trip = rtcp::round_trip(report, SystemTime::now()).or(control.round_trip);
            (control.allowance).take_report(report, self.sender.traffic().bytes, now);
        }

        let requests = incoming.requests;
        control.allowance.take_requests(&requests);
        if let Some((taken, asked)) = requests.limit_taken.zip(control.limit) {
            // The mantissa rounds a limit down.
            control.is_limit_taken = taken.abs_diff(asked) <= asked >> 10;
        }
        if let Some(limit) = requests.limit {
            self.send_rtcp(&[Notice::LimitTaken(limit)]);
        }
        for &sequence in &requests.packets {
            self.sender.repeat(sequence);
        }
        Ok(match requests.key_frame {
            true => Arrival::KeyFrameRequest,
            false => Arrival::Nothing,
        })
    }

    /// Sends a report if one is due, or if the last is out of date.
    pub(super) fn report_if_due(&mut self, now: Instant) {
        if let (Some(due), Some(wire)) = (self.control.next_report, &self.wire)
            && (now >= due || self.sender.has_news())
        {
            self.control.next_report = Some(now + report_interval(wire));
            let (feedback, limit) = (wire.video.feedback, self.control.limit);
            let tmmbr = limit.filter(|_| feedback.tmmbr && !self.control.is_limit_taken);
            let remb = limit.filter(|_| feedback.remb);
            let notices = [tmmbr.map(Notice::Limit), remb.map(Notice::Estimate)];
            self.send_rtcp(&notices.into_iter().flatten().collect::<Vec<_>>());
        }
    }

    /// Whether the peer has shown an SSRC that a request can name.
    pub(crate) fn knows_peer(&self) -> bool {
        self.peer_ssrc().is_some()
    }

    /// Sends a PLI, or the FIR of this `number`. Where neither is agreed, SIP is asked to help.
    pub(crate) fn request_key_frame(&mut self, number: u8) {
        let Feedback { pli, fir, .. } = self.feedback();
        self.send_rtcp(&[match fir && !pli {
            true => Notice::FullIntraRequest(number),
            false => Notice::PictureLoss,
        }]);
        if !pli && !fir {
            self.monitor.raise(Alert::KeyFrameWanted);
        }
    }

    pub(crate) fn request_packets(&mut self, sequences: &[u16]) {
        self.send_rtcp(&[Notice::Nack(sequences)]);
    }

    /// Asks the peer to keep to a bit rate, from the next report on, which is due at once.
    pub(crate) fn request_limit(&mut self, bits_per_second: u32, now: Instant) {
        let Feedback { tmmbr, remb, .. } = self.feedback();
        if (tmmbr || remb) && self.knows_peer() && self.control.limit != Some(bits_per_second) {
            (self.control.limit, self.control.is_limit_taken) = (Some(bits_per_second), false);
            self.control.next_report = self.control.next_report.and(Some(now));
        }
    }

    /// The bit rate that the peer was last asked to keep to.
    pub(crate) fn limit(&self) -> Option<u32> {
        self.control.limit
    }

    /// The bit rate that the peer takes by its RTCP.
    pub(crate) fn allowance(&self) -> Option<u32> {
        self.control.allowance.bits_per_second()
    }

    pub(crate) fn round_trip(&self) -> Option<Duration> {
        self.control.round_trip
    }

    fn feedback(&self) -> Feedback {
        (self.wire.as_ref()).map_or_else(Feedback::default, |wire| wire.video.feedback)
    }

    fn peer_ssrc(&self) -> Option<u32> {
        self.reception.ssrc().or(self.control.reporting_ssrc)
    }

    fn send_rtcp(&mut self, notices: &[Notice<'_>]) {
        self.guard(|line| line.send_compound(notices));
    }

    fn send_compound(&mut self, notices: &[Notice<'_>]) {
        // A sender report pairs the two clocks, so both are read here.
        let (now, wall_clock) = (Instant::now(), SystemTime::now());
        let compound = rtcp::Outgoing {
            ssrc: self.sender.ssrc(),
            peer_ssrc: self.peer_ssrc().unwrap_or(0),
            sender_report: self.sender.report(now, wall_clock),
            reception: self.reception.report(now),
            cname: &self.control.cname,
            capture_id: self.sender.announce_capture(),
            notices,
        };
        self.control.has_reported |= self.transport.send_rtcp(&compound.into_bytes());
    }
}

impl Drop for Line {
    fn drop(&mut self) {
        // RFC 3550 section 6.3.7: one who never sent a packet sends no BYE.
        if self.control.has_reported || self.sender.traffic().packets > 0 {
            self.send_rtcp(&[Notice::Goodbye]);
        }
    }
}

/// RFC 3550 section 6.3.1: intervals vary, so that reports do not bunch.
fn report_interval(wire: &Wire) -> Duration {
    let mean = match wire.send_format.codec.is_video() {
        true => VIDEO_REPORT_INTERVAL,
        false => AUDIO_REPORT_INTERVAL,
    };
    mean.mul_f32(rand::random_range(0.5..1.5))
}
