//! Prior files and shards.

use bo::{Options, ParameterSpec, Prior, Shard, SpaceSpec, Study};
use bo_problems::{Family, Scenario, unit_space};
use proptest::prelude::*;

use crate::helpers::*;
use crate::support::*;

fn prior() -> Prior {
    Prior::fit(&line(), &bowls(), &Options::default()).unwrap()
}

fn replaced(bytes: &[u8], from: &str, to: &str) -> Vec<u8> {
    let at = bytes.windows(from.len()).position(|window| window == from.as_bytes()).unwrap();
    [&bytes[..at], to.as_bytes(), &bytes[at + from.len()..]].concat()
}

#[test]
fn a_file_that_is_cut_newer_or_for_another_space_is_refused() {
    let bytes = prior().to_bytes().unwrap();
    assert_refused(Prior::from_bytes(&bytes[..bytes.len() / 2]), "cut short");
    assert_refused(Prior::from_bytes(b"task,x,y\n"), "not a prior file");
    assert_refused(Prior::from_bytes(&replaced(&bytes, r#"format\":5"#, r#"format\":7"#)), "format version 7, newer");
    for (spec, expected) in [
        (SpaceSpec::default().minimize("y").parameter("z", ParameterSpec::real(0.0, 1.0)), "are `x0`, not `z`"),
        (unit_space(1).parameter("x0", ParameterSpec::real(0.0, 2.0)), "`x0` had other bounds"),
        (unit_space(1).maximize("y"), "the other direction"),
        (SpaceSpec::default().minimize("z").parameter("x0", ParameterSpec::real(0.0, 1.0)), "`z`"),
    ] {
        assert_refused(Study::new(spec.build().unwrap(), "new", Options::default()).with_prior(prior()), expected);
    }
}

#[test]
fn a_prior_is_refitted_for_another_model_or_without_the_target() {
    let from_prior = |target: &str, model: &str| {
        Study::new(line(), target, options(model)).with_prior(prior()).unwrap().prior().unwrap()
    };
    assert_eq!(*from_prior("new", "icm"), Prior::fit(&line(), &bowls(), &options("icm")).unwrap());
    assert_eq!(*from_prior("task 2", "auto"), Prior::fit(&line(), &bowls()[..2], &Options::default()).unwrap());
}

#[test]
fn merged_shards_are_byte_for_byte_one_fit() {
    let mut past = Scenario::draw(Family::Branin, 7, 40, 0).past;
    past.iter_mut().zip([40, 5, 33, 38, 1, 12, 40]).for_each(|(history, rows)| history.trials.truncate(rows));
    let space = unit_space(2).build().unwrap();
    for_each_model(|model| {
        let shard = |index, count| Prior::fit_shard(&space, &past, &options(model), Shard::new(index, count).unwrap());
        if !bo::models::by_name(model).unwrap().abilities().independent_tasks {
            return assert_refused(shard(1, 2), "learns from all tasks together");
        }
        for count in [3, 9] {
            let shards = (0..count).map(|index| {
                (index.to_string(), Prior::from_bytes(&shard(index, count).unwrap().to_bytes().unwrap()).unwrap())
            });
            let merged = Prior::merge(shards.collect(), &Options::default()).unwrap();
            assert!(
                merged.to_bytes().unwrap() == Prior::fit(&space, &past, &options(model)).unwrap().to_bytes().unwrap(),
                "{model}"
            );
        }
    });
}

#[test]
fn missing_repeated_and_mismatched_shards_are_errors() {
    let part = |index, past: &[bo::History], seed| {
        let prior = Prior::fit_shard(&line(), past, &Options::default().with_seed(seed), Shard::new(index, 2).unwrap());
        (format!("part {index}"), prior.unwrap())
    };
    let (first, merge) = (part(1, &bowls(), 0), |shards| Prior::merge(shards, &Options::default()));
    assert_refused(merge(vec![first.clone()]), "missing shard(s): `2/2`");
    assert_refused(merge(vec![first.clone(), first.clone()]), "1/2 is given twice");
    assert_refused(merge(vec![first.clone(), part(2, &bowls()[1..], 0)]), "their table differs");
    assert_refused(merge(vec![first.clone(), part(2, &bowls(), 1)]), "their seed differs");
    assert_refused(merge(vec![first.clone(), ("whole".into(), prior())]), "whole is a whole prior");
    assert_refused(Study::new(line(), "new", Options::default()).with_prior(first.1), "merge the shards first");
}

proptest! {
    #![proptest_config(seeded(400))]

    #[test]
    fn a_damaged_file_is_refused_or_unchanged(at in 0.0..1.0f64, byte: u8, cut: bool) {
        static WHOLE: std::sync::LazyLock<Vec<u8>> = std::sync::LazyLock::new(|| prior().to_bytes().unwrap());
        let (mut bytes, at) = (WHOLE.clone(), (at * at * WHOLE.len() as f64) as usize);
        if cut { bytes.truncate(at) } else { bytes[at] = byte }
        match Prior::from_bytes(&bytes) {
            Ok(read) => prop_assert_eq!(&read.to_bytes().unwrap(), &*WHOLE),
            Err(error) => prop_assert!(error.is_bad_input()),
        }
    }
}
