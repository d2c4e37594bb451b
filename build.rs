//! The migrations and the console are embedded in the library, so a new file must rebuild it.

fn main() {
    println!("cargo::rerun-if-changed=migrations");
    println!("cargo::rerun-if-changed=console/web");
}
