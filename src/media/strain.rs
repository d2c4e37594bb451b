//! Tells lasting overload of a worker or its studio from a machine that is busy for a moment.

use std::sync::atomic::{AtomicU32, Ordering};
use std::time::{Duration, Instant};

use cpu_time::ThreadTime;

/// The seconds of strain in a row after which compositions slow down, and calls are refused.
const SLOW_AFTER: u32 = 3;
const REFUSE_AFTER: u32 = 10;
/// The share of a core from which a worker counts as saturated.
const SATURATED: f64 = 0.9;
/// A studio that falls behind on less than this share is kept waiting by others, and not by its work.
const STARVED: f64 = 0.25;

/// For how many seconds in a row each of the two threads has been strained.
pub(super) struct Strain {
    worker: AtomicU32,
    studio: AtomicU32,
    worker_load: prometheus::Gauge,
    studio_load: prometheus::Gauge,
}

impl Strain {
    pub(super) fn new([worker_load, studio_load]: [prometheus::Gauge; 2]) -> Self {
        Self {
            worker: AtomicU32::new(0),
            studio: AtomicU32::new(0),
            worker_load,
            studio_load,
        }
    }

    pub(super) fn is_overloaded(&self) -> bool {
        let threads = [&self.worker, &self.studio];
        (threads.iter()).any(|seconds| seconds.load(Ordering::Relaxed) >= REFUSE_AFTER)
    }

    /// One picture in this many is drawn, to leave the processor to the worker.
    pub(super) fn stride(&self) -> u32 {
        match self.worker.load(Ordering::Relaxed) {
            0..SLOW_AFTER => 1,
            SLOW_AFTER..REFUSE_AFTER => 2,
            _ => 4,
        }
    }

    /// A worker is strained if it has no time to spare, or is late for most of its ticks.
    pub(super) fn judge_worker(&self, second: Second) {
        self.worker_load.set(second.load);
        count(&self.worker, second.load > SATURATED || second.is_behind);
    }

    /// A studio is strained if it drops most of its pictures, be it on a core that it has to share.
    pub(super) fn judge_studio(&self, second: Second) {
        self.studio_load.set(second.load);
        count(&self.studio, second.load > STARVED && second.is_behind);
    }
}

fn count(seconds: &AtomicU32, is_strained: bool) {
    let longer = seconds.load(Ordering::Relaxed).saturating_add(1);
    seconds.store(if is_strained { longer } else { 0 }, Ordering::Relaxed);
}

/// How a thread has fared for a second. The default is that of an idle one.
#[derive(Clone, Copy, Default)]
pub(super) struct Second {
    /// The share of a core that it has used.
    load: f64,
    /// It has missed most of its deadlines.
    is_behind: bool,
}

/// Measures the thread that made it.
pub(super) struct Gauge {
    start: (Instant, ThreadTime),
    met: u32,
    missed: u32,
}

impl Gauge {
    pub(super) fn new() -> Self {
        Self {
            start: (Instant::now(), ThreadTime::now()),
            met: 0,
            missed: 0,
        }
    }

    /// Counts deadlines, and sums up each second.
    pub(super) fn count(&mut self, met: u32, missed: u32, now: Instant) -> Option<Second> {
        (self.met, self.missed) = (self.met + met, self.missed.saturating_add(missed));
        let span = now.duration_since(self.start.0);
        (span >= Duration::from_secs(1)).then(|| {
            let past = std::mem::replace(self, Self::new());
            Second {
                load: past.start.1.elapsed().div_duration_f64(span),
                is_behind: past.missed > past.met,
            }
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn strain() -> Strain {
        Strain::new(["worker", "studio"].map(|name| prometheus::Gauge::new(name, name).unwrap()))
    }

    #[test]
    fn only_lasting_strain_slows_compositions_and_then_refuses_calls() {
        let (strain, mut gauge) = (strain(), Gauge::new());
        let mut second = |met, missed| {
            let later = Instant::now() + Duration::from_secs(1);
            let second = gauge.count(met, missed, later).unwrap();
            strain.judge_worker(second);
            (strain.stride(), strain.is_overloaded())
        };
        assert_eq!(
            [second(1, 500), second(1, 49), second(30, 20)],
            [(1, false); 3]
        );
        let lasting: Vec<_> = (0..10).map(|_| second(20, 30)).collect();
        assert_eq!(
            [lasting[1], lasting[2], lasting[8]],
            [(1, false), (2, false), (2, false)]
        );
        assert_eq!((lasting[9], second(50, 0)), ((4, true), (1, false)));
    }

    #[test]
    fn a_studio_that_others_keep_from_the_processor_is_not_overloaded() {
        for (load, is_saturated) in [(0.2, false), (0.5, true)] {
            let strain = strain();
            (0..10).for_each(|_| {
                strain.judge_studio(Second {
                    load,
                    is_behind: true,
                })
            });
            assert_eq!(strain.is_overloaded(), is_saturated);
        }
    }
}
