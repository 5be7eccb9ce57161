//! Damaged tables and priors are read or refused. None may panic, hang or ask for much memory.
//!
//! `scripts/fuzz` runs each reader for ten minutes under a memory cap.

use std::io::{Cursor, Read, Write};
use std::time::{Duration, Instant};

use headstart::{Campaign, Hints, Setup, Table};
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng, rngs::StdRng};

use crate::desk::*;

const PIECES: &str = "\" , ; \t \n \r { } [ ] < > / = % ≥ - . 0 1 9 e 1e999 NaN null 4294967295 18446744073709551615 99999999 \u{feff} é \0";

/// A few bytes changed, dropped, repeated or replaced by pieces that mean something to a reader.
fn damage(bytes: &mut Vec<u8>, random: &mut StdRng) {
    // Binary formats find their parts by position, so most of their damage must leave the length as it is.
    if random.random_bool(0.3) && !bytes.is_empty() {
        let at = random.random_range(0..bytes.len());
        bytes[at] = random.random();
        return;
    }
    let pieces: Vec<&str> = PIECES.split(' ').collect();
    for _ in 0..random.random_range(1..4) {
        let start = random.random_range(0..=bytes.len());
        let span = start..bytes.len().min(start + random.random_range(0..9));
        let new = match random.random_range(0..5) {
            0 => span.clone().map(|_| random.random()).collect(),
            1 => span.clone().map(|_| 0xff).collect(),
            2 => bytes[span.clone()].repeat(random.random_range(0..40)),
            _ => pieces.choose(random).unwrap().as_bytes().to_vec(),
        };
        bytes.splice(span, new);
    }
}

/// A number of the text replaced by another, which leaves the syntax whole.
fn change_a_number(bytes: &mut Vec<u8>, random: &mut StdRng) {
    let digits: Vec<usize> = (0..bytes.len()).filter(|&k| bytes[k].is_ascii_digit()).collect();
    if let Some(&at) = digits.choose(random) {
        let new = ["0", "1", "2", "7", "16000", "1048576", "4294967295", "999999999999"].choose(random).unwrap();
        bytes.splice(at..=at, new.bytes());
    }
}

fn damage_text(bytes: &mut Vec<u8>, random: &mut StdRng) {
    if random.random() { damage(bytes, random) } else { change_a_number(bytes, random) }
}

/// The archive with one of its files damaged, so that the damage gets past the checksums.
fn damage_inside(archive: &[u8], random: &mut StdRng) -> Option<Vec<u8>> {
    let mut archive = zip::ZipArchive::new(Cursor::new(archive)).ok()?;
    let mut writer = zip::ZipWriter::new(Cursor::new(Vec::new()));
    let stored = zip::write::SimpleFileOptions::default().compression_method(zip::CompressionMethod::Stored);
    for index in 0..archive.len() {
        let (mut file, mut bytes) = (archive.by_index(index).ok()?, Vec::new());
        file.read_to_end(&mut bytes).ok()?;
        if random.random_bool(0.3) {
            damage_text(&mut bytes, random);
        }
        writer.start_file(file.name().ok()?, stored).ok()?;
        writer.write_all(&bytes).ok()?;
    }
    Some(writer.finish().ok()?.into_inner())
}

/// Runs `read` on each input that `next` makes while `goes_on` holds, and returns their number.
fn survive(
    mut goes_on: impl FnMut(usize) -> bool,
    mut next: impl FnMut(&mut StdRng) -> Vec<u8>,
    read: impl Fn(&[u8]) -> bo::Result<()>,
) -> usize {
    let mut count = 0;
    while goes_on(count) {
        let bytes = next(&mut StdRng::seed_from_u64(count as u64));
        let outcome = std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| read(&bytes)));
        assert!(outcome.is_ok(), "input {count} panics");
        count += 1;
    }
    count
}

fn fuzz_tables(goes_on: impl FnMut(usize) -> bool) -> usize {
    let books = ["colB_blank.ods", "stray.ods", "pct.xlsx", "date.xlsx", "formula.xlsx", "folder/old.xls"];
    let book_space = std::fs::read_to_string(fixture("cases/workbooks/space.toml")).unwrap();
    let spaces = [SPACE, &book_space].map(|space| bo::Space::from_toml(space).unwrap());
    let mut seeds: Vec<Vec<u8>> =
        books.map(|book| std::fs::read(fixture("cases/workbooks").join(book)).unwrap()).into();
    seeds.extend(
        ["none", "zstd", "types"].map(|name| std::fs::read(fixture(&format!("parquet/{name}.parquet"))).unwrap()),
    );
    seeds.extend([DATA.into(), with_decimal_commas().into(), as_json_lines().into(), utf16(DATA, u16::to_le_bytes)]);

    let next = |random: &mut StdRng| {
        let mut bytes = seeds.choose(random).unwrap().clone();
        let inside = random.random_bool(0.9).then(|| damage_inside(&bytes, random)).flatten();
        damage_text(&mut bytes, random);
        inside.unwrap_or(bytes)
    };
    let open = |space: &bo::Space, bytes: &[u8]| {
        let table = Table::parse("fuzzed".as_ref(), bytes, &Hints::for_space(space))?;
        let mut setup = Setup::default();
        setup.options = bo::Options::named("gp", "auto")?;
        setup.task = Some("New".into());
        Campaign::open(space.clone(), &[table], setup).map(drop)
    };
    survive(goes_on, next, |bytes| open(&spaces[0], bytes).or_else(|_| open(&spaces[1], bytes)))
}

/// The part of a prior's `tensors` that its checksum covers.
fn covered_bytes(header: &serde_json::Value, tensors: &[u8], format: u64) -> Option<Vec<u8>> {
    if format <= 2 {
        return Some(tensors.into());
    }
    let is_learned = |name: &&String| *name == "0.shared" || name.starts_with("0.learned.");
    let mut names: Vec<&String> = header.as_object()?.keys().filter(is_learned).collect();
    names.sort();
    let offset = |name: &str, end: usize| header[name]["data_offsets"][end].as_u64().map(|offset| offset as usize);
    let spans = names.into_iter().map(|name| Some(&tensors[offset(name, 0)?..offset(name, 1)?]));
    Some(spans.collect::<Option<Vec<_>>>()?.concat())
}

/// The prior with its metadata or its tensors damaged, under a checksum that fits them.
fn damage_prior(prior: &[u8], random: &mut StdRng) -> Option<Vec<u8>> {
    let (length, rest) = prior.split_first_chunk()?;
    let (header, tensors) = rest.split_at(u64::from_le_bytes(*length) as usize);
    let mut header: serde_json::Value = serde_json::from_slice(header).ok()?;
    let mut envelope: serde_json::Value = serde_json::from_str(header["__metadata__"]["headstart"].as_str()?).ok()?;
    let (mut contents, mut tensors) = (envelope["contents"].to_string().into_bytes(), tensors.to_vec());
    if random.random() {
        damage_text(&mut contents, random);
    } else {
        let at = 8 * random.random_range(0..tensors.len() / 8);
        let value: f64 = *[0.0, -1.0, 0.5, 3.0, 1e9, -1e300, 1e300, f64::NAN].choose(random)?;
        tensors[at..at + 8].copy_from_slice(&value.to_le_bytes());
    }
    envelope["contents"] = serde_json::from_slice(&contents).ok()?;
    let covered = covered_bytes(&header, &tensors, envelope["format"].as_u64()?)?;
    envelope["checksum"] = crc32fast::hash(&[envelope["contents"].to_string().into_bytes(), covered].concat()).into();
    header["__metadata__"]["headstart"] = envelope.to_string().into();
    let header = header.to_string();
    Some([&(header.len() as u64).to_le_bytes(), header.as_bytes(), &tensors].concat())
}

fn fuzz_priors(goes_on: impl FnMut(usize) -> bool) -> usize {
    let folders = ["format-1", "format-2", "format-3", "format-4", "format-5"]
        .map(|folder| std::fs::read_dir(fixture(folder)).unwrap());
    let mut paths: Vec<_> = folders.into_iter().flatten().map(|entry| entry.unwrap().path()).collect();
    paths.retain(|path| path.extension().is_some_and(|ending| ending == "prior"));
    paths.sort();
    let seeds: Vec<Vec<u8>> = paths.iter().map(|path| std::fs::read(path).unwrap()).collect();

    let next = |random: &mut StdRng| {
        let mut bytes = seeds.choose(random).unwrap().clone();
        let inside = random.random_bool(0.8).then(|| damage_prior(&bytes, random)).flatten();
        damage(&mut bytes, random);
        inside.unwrap_or(bytes)
    };
    survive(goes_on, next, |bytes| {
        let prior = bo::Prior::from_bytes(bytes)?;
        let space = prior.spec().clone().build()?;
        let mut study = bo::Study::new(space.clone(), "new", bo::Options::default()).with_prior(prior)?;
        study.predict(&space.sample(2, 0)).map(drop)
    })
}

fn for_ten_minutes() -> impl FnMut(usize) -> bool {
    let start = Instant::now();
    move |_| start.elapsed() < Duration::from_secs(600)
}

#[test]
fn damaged_tables_are_read_or_refused() {
    fuzz_tables(|count| count < 1000);
}

#[test]
fn damaged_priors_are_read_or_refused() {
    fuzz_priors(|count| count < 200);
}

#[test]
#[ignore = "takes ten minutes"]
fn the_table_reader_survives_ten_minutes() {
    println!("{} tables", fuzz_tables(for_ten_minutes()));
}

#[test]
#[ignore = "takes ten minutes"]
fn the_prior_reader_survives_ten_minutes() {
    println!("{} priors", fuzz_priors(for_ten_minutes()));
}
