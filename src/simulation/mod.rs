//! Seeded meetings in virtual time, on the real state machines of SIP, calls, CLUE and conferences.
//!
//! A [`script`] has rooms act while the [`network`] loses, repeats and reorders what they say. Once
//! the [`world`] has settled, the [`rules`] must hold. `docs/testing.md` says how to run it.

mod breaches;
mod end;
mod media;
mod network;
mod room;
mod rules;
mod scenes;
mod script;
mod world;

use std::ops::Range;
use std::panic::catch_unwind;
use std::sync::Mutex;
use std::thread;

const USUAL_SEEDS: Range<u64> = 0..220;
/// The meetings of this many seeds are smaller than the rest, so that they are quick.
const SMALL_SEEDS: u64 = 200;
/// A number of seeds, or a range such as `41..42`.
const VARIABLE: &str = "SIMULATION_SEEDS";

fn seeds() -> Range<u64> {
    let Ok(text) = std::env::var(VARIABLE) else {
        return USUAL_SEEDS;
    };
    let (start, end) = text.split_once("..").unwrap_or(("0", &text));
    match (start.parse(), end.parse()) {
        (Ok(start), Ok(end)) if start < end => start..end,
        _ => panic!("{VARIABLE} is {text}, and not a number or a range such as 41..42"),
    }
}

#[test]
fn every_seed_settles_within_the_rules() {
    let seeds = seeds();
    let is_narrated = seeds.end - seeds.start == 1;
    let (waiting, failed) = (Mutex::new(seeds), Mutex::new(Vec::new()));
    let work = || {
        while let Some(seed) = waiting.lock().ok().and_then(|mut seeds| seeds.next()) {
            if catch_unwind(|| script::play(seed, seed < SMALL_SEEDS, is_narrated)).is_err() {
                println!("seed {seed} failed: {VARIABLE}={seed}..{}", seed + 1);
                failed.lock().unwrap().push(seed);
            }
        }
    };
    thread::scope(|scope| {
        for _ in 0..thread::available_parallelism().map_or(1, usize::from) {
            scope.spawn(work);
        }
    });
    let failed = failed.into_inner().unwrap();
    assert!(failed.is_empty(), "these seeds failed: {failed:?}");
}
