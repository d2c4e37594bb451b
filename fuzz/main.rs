//! Runs the target that `FUZZ_TARGET` names under libFuzzer. `run` starts it.

#![no_main]

use std::path::PathBuf;
use std::sync::LazyLock;
use std::time::Duration;
use std::{env, fs, thread};

use clue_focus::fuzz::{TARGETS, Target, mutate};
use cpu_time::ProcessTime;
use libfuzzer_sys::{fuzz_mutator, fuzz_target, fuzzer_mutate};

static TARGET: LazyLock<Target> = LazyLock::new(|| {
    let name = env::var("FUZZ_TARGET").expect("FUZZ_TARGET is set");
    let target = TARGETS.into_iter().find(|target| target.name == name);
    target.expect("FUZZ_TARGET names a target")
});

/// Without `FUZZ_DIRECTORY`, libFuzzer only does what its arguments say.
fn prepare() {
    let Some(directory) = env::var_os("FUZZ_DIRECTORY").map(PathBuf::from) else {
        return;
    };
    for (number, seed) in (TARGET.seeds)().into_iter().enumerate() {
        let path = directory.join(format!("corpus/seed-{number}"));
        fs::write(path, seed.0).expect("the corpus can be written to");
    }
    let seconds = env::var("FUZZ_SECONDS").ok().and_then(|it| it.parse().ok());
    let limit = Duration::from_secs(seconds.expect("FUZZ_SECONDS is a number"));
    // libFuzzer's own limit is on the wall clock, which says little on a busy machine.
    thread::spawn(move || {
        while let Some(left) = limit.checked_sub(ProcessTime::now().as_duration()) {
            thread::sleep(left.max(Duration::from_millis(100)));
        }
        // It passes over an empty file.
        fs::write(directory.join("stop"), "now").expect("the directory can be written to");
    });
}

fuzz_target!(init: prepare(), |input| (TARGET.run)(input));

fuzz_mutator!(|data: &mut [u8], size: usize, max_size: usize, seed: u32| {
    if seed.is_multiple_of(2) {
        return fuzzer_mutate(data, size, max_size);
    }
    let mut input = data[..size].to_vec();
    mutate(&mut input, seed.into());
    input.truncate(max_size);
    data[..input.len()].copy_from_slice(&input);
    input.len()
});
