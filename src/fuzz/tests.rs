use std::panic::catch_unwind;

use super::*;

const MUTANTS: u64 = 40;

#[test]
fn a_script_is_read_as_it_was_written() {
    let script = Script::default().then(b'a', "one\n").wait(1000);
    let read: Vec<_> = steps(&script.0).collect();
    assert_eq!(read, [(b'a', &b"one\n"[..]), (WAIT, &[10])]);
    assert_eq!(pause(read[1].1), Duration::from_millis(1024));
}

#[test]
fn every_target_takes_its_seeds_and_mutations_of_them() {
    let check = |Target { name, run, seeds }| {
        let seeds = seeds();
        seeds.iter().for_each(|seed| run(&seed.0));
        for (number, seed) in (0..MUTANTS).zip(seeds.iter().cycle()) {
            let mut input = seed.0.clone();
            (0..3).for_each(|round| mutate(&mut input, number * 3 + round));
            let outcome = catch_unwind(|| run(&input));
            assert!(outcome.is_ok(), "{name} fails on {}", input.escape_ascii());
        }
    };
    std::thread::scope(|scope| {
        for target in TARGETS {
            scope.spawn(move || check(target));
        }
    });
}
