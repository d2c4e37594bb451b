//! The range of ports for media and the channels beside it.

use std::io::{self, ErrorKind};
use std::net::{IpAddr, TcpListener, UdpSocket};
use std::ops::RangeInclusive;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use prometheus::PullingGauge;

use super::Monitor;
use super::socket::BatchSocket;

/// Hands out ports in rotation, so that a port rests between calls. The system knows which are
/// taken, so a port returns to the pool when its socket is closed.
#[derive(Debug)]
pub(crate) struct PortPool {
    range: RangeInclusive<u16>,
    cursor: AtomicUsize,
    /// Each pair that is open holds a clone.
    lease: Arc<()>,
}

/// The sockets of one m-line: RTP on an even port and RTCP on the next (RFC 3550 section 11).
#[derive(Debug)]
pub(crate) struct RtpSockets {
    pub(super) rtp: BatchSocket,
    pub(super) rtcp: BatchSocket,
    port: u16,
    pub(super) monitor: Monitor,
    _lease: Arc<()>,
}

impl RtpSockets {
    /// The RTP port.
    pub(crate) fn port(&self) -> u16 {
        self.port
    }

    /// Has the line report to `monitor`.
    pub(crate) fn watched_by(self, monitor: Monitor) -> Self {
        Self { monitor, ..self }
    }
}

impl PortPool {
    pub(crate) fn new(range: RangeInclusive<u16>) -> Self {
        Self {
            // Binding port 0 would yield a port outside the range.
            range: *range.start().max(&1)..=*range.end(),
            cursor: AtomicUsize::new(0),
            lease: Arc::new(()),
        }
    }

    pub(crate) fn gauge(&self) -> prometheus::Result<PullingGauge> {
        let lease = Arc::downgrade(&self.lease);
        let ports = move || 2.0 * lease.strong_count().saturating_sub(1) as f64;
        let help = "UDP ports that RTP and RTCP hold.";
        PullingGauge::new("clue_focus_rtp_ports", help, Box::new(ports))
    }

    /// Binds the next free pair of ports.
    pub(crate) fn rtp_pair(&self, ip: IpAddr) -> io::Result<RtpSockets> {
        self.bind_next(ip, "pair of UDP ports", |port| {
            if port % 2 == 1 || port == *self.range.end() {
                return Err(ErrorKind::AddrInUse.into());
            }
            let rtp = UdpSocket::bind((ip, port))?;
            let rtcp = UdpSocket::bind((ip, port + 1))?;
            Ok(RtpSockets {
                rtp: BatchSocket::new(rtp)?,
                rtcp: BatchSocket::new(rtcp)?,
                port,
                monitor: Monitor::default(),
                _lease: self.lease.clone(),
            })
        })
    }

    /// Binds the next free port, without blocking mode.
    pub(crate) fn single(&self, ip: IpAddr) -> io::Result<UdpSocket> {
        let socket = self.bind_next(ip, "UDP port", |port| UdpSocket::bind((ip, port)))?;
        socket.set_nonblocking(true)?;
        Ok(socket)
    }

    /// Listens on the next free TCP port, without blocking mode.
    pub(crate) fn listener(&self, ip: IpAddr) -> io::Result<TcpListener> {
        let listener = self.bind_next(ip, "TCP port", |port| TcpListener::bind((ip, port)))?;
        listener.set_nonblocking(true)?;
        Ok(listener)
    }

    fn bind_next<T>(
        &self,
        ip: IpAddr,
        wanted: &str,
        bind: impl Fn(u16) -> io::Result<T>,
    ) -> io::Result<T> {
        let (low, high, size) = (*self.range.start(), *self.range.end(), self.range.len());
        let first = self.cursor.load(Ordering::Relaxed);
        for offset in (first..size).chain(0..first) {
            let port = low + offset as u16;
            match bind(port) {
                Ok(bound) => {
                    self.cursor.store(offset + 1, Ordering::Relaxed);
                    return Ok(bound);
                }
                Err(error) if error.kind() == ErrorKind::AddrInUse => {}
                Err(error) => {
                    let message = format!("cannot bind port {port} on {ip}: {error}");
                    return Err(io::Error::new(error.kind(), message));
                }
            }
        }
        let message = format!("no {wanted} is free in the range {low}-{high} on {ip}");
        Err(io::Error::new(ErrorKind::AddrInUse, message))
    }
}

#[cfg(test)]
mod tests {
    use std::net::Ipv4Addr;

    use super::*;

    const LOOPBACK: IpAddr = IpAddr::V4(Ipv4Addr::LOCALHOST);

    #[test]
    fn pairs_are_even_and_rest_before_they_are_used_again() {
        let pool = PortPool::new(9101..=9199);
        let first = pool.rtp_pair(LOOPBACK).unwrap().port();
        let second = pool.rtp_pair(LOOPBACK).unwrap().port();
        assert!(first.is_multiple_of(2) && second.is_multiple_of(2));
        assert!(second > first);
    }

    #[test]
    fn a_port_that_another_holds_is_skipped_and_exhaustion_names_the_range() {
        let holder = UdpSocket::bind((LOOPBACK, 0)).unwrap();
        let port = holder.local_addr().unwrap().port();
        let pool = PortPool::new(port & !1..=port | 1);
        let error = pool.rtp_pair(LOOPBACK).unwrap_err().to_string();
        assert!(error.contains(&format!("{}-{}", port & !1, port | 1)));

        let pool = PortPool::new(port..=port.saturating_add(50));
        let single = pool.single(LOOPBACK).unwrap();
        assert!(single.local_addr().unwrap().port() > port);
    }
}
