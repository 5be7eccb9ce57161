//! The root package holds the examples, the benchmarks and the tests that span several crates.
//!
//! This library is empty. It lets `headstart-py` name the package, so that the source distribution includes it.
