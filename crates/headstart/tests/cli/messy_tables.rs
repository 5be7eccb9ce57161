//! Drafts of generated tables, whose columns come in any order and under names that say nothing.

use std::collections::BTreeSet;

use headstart::Table;
use headstart_tables::drafting::{Request, draft};
use rand::seq::{IndexedRandom, SliceRandom};
use rand::{RngExt, SeedableRng, rngs::StdRng};

#[derive(Clone, Copy, Debug, PartialEq)]
enum Kind {
    Setting,
    Ingredient,
    Reading,
    Counter,
    Objective,
}

struct Column {
    kind: Kind,
    cells: Vec<String>,
    /// Per row, a setting's place in its range, from 0 to 1.
    levels: Vec<f64>,
}

fn normal(random: &mut StdRng) -> f64 {
    (0..12).map(|_| random.random::<f64>()).sum::<f64>() - 6.0
}

/// A setting at these `levels`: a choice, a power of two or a round number if it has a `count` of them, and else a real.
fn setting(levels: Vec<f64>, count: Option<usize>, may_be_text: bool, random: &mut StdRng) -> Column {
    let (style, low, step) =
        (random.random_range(0..3), random.random_range(1..9) * 10, *[5, 10, 25].choose(random).unwrap());
    let cell = |&level: &f64| match (count.map(|count| (level * (count - 1) as f64).round() as usize), style) {
        (Some(index), 0) if may_be_text => ["red", "green", "blue", "black", "white"][index].into(),
        (Some(index), 1) => (16 << index).to_string(),
        (Some(index), _) => (low + step * index).to_string(),
        (None, 0) => format!("{:.6}", 10f64.powf(3.0 * level - 4.0)),
        (None, 1) => format!("{:.3}", 0.05 + 0.5 * level),
        (None, _) => format!("{:.1}", low as f64 + 10.0 * step as f64 * level),
    };
    Column { kind: Kind::Setting, cells: levels.iter().map(cell).collect(), levels }
}

/// A full grid, in order or shuffled, and run once or twice.
fn grid(random: &mut StdRng) -> Vec<Column> {
    let sizes: &[usize] = [&[3, 4][..], &[4, 5], &[2, 3, 4], &[3, 3, 3], &[2, 2, 2, 3]].choose(random).unwrap();
    let mut runs: Vec<usize> = (0..sizes.iter().product::<usize>() * random.random_range(1..=2)).collect();
    if random.random() {
        runs.shuffle(random);
    }
    let factor = |k: usize| {
        let stride: usize = sizes[..k].iter().product();
        let levels = runs.iter().map(|run| (run / stride % sizes[k]) as f64 / (sizes[k] - 1) as f64).collect();
        setting(levels, Some(sizes[k]), k > 1, random)
    };
    (0..sizes.len()).map(factor).collect()
}

/// Random settings, each run so many `times`.
fn drawn(times: usize, random: &mut StdRng) -> Vec<Column> {
    let runs = random.random_range(30..70) / times;
    let column = |k: usize| {
        let count = (k > 0 && random.random_bool(0.4)).then(|| random.random_range(2..=5));
        let mut level =
            |_| count.map_or(random.random(), |count| random.random_range(0..count) as f64 / (count - 1) as f64);
        let levels = (0..runs).map(&mut level).flat_map(|level| vec![level; times]).collect();
        setting(levels, count, k > 1, random)
    };
    (0..2 + runs % 4).map(column).collect()
}

/// Shares of 1 or of 100, each rounded on its own, and here and there with a further digit.
fn mixture(rows: usize, random: &mut StdRng) -> Vec<Column> {
    let (count, (total, digits)) =
        (random.random_range(3..=4), *[(1.0, 2), (100.0, 0), (100.0, 1)].choose(random).unwrap());
    let mut columns: Vec<Column> =
        (0..count).map(|_| Column { kind: Kind::Ingredient, cells: vec![], levels: vec![] }).collect();
    for _ in 0..rows {
        let weights: Vec<f64> = (0..count).map(|_| -random.random_range(1e-3..1f64).ln()).collect();
        let digits = digits + usize::from(random.random_bool(0.05));
        for (column, weight) in columns.iter_mut().zip(&weights) {
            column.levels.push(weight / weights.iter().sum::<f64>());
            column.cells.push(format!("{:.digits$}", total * column.levels.last().unwrap()));
        }
    }
    columns
}

/// What follows from some of the `settings`, along a line or a curve, with `noise` as a share of its deviation.
fn measured(kind: Kind, settings: &[Column], causes: usize, noise: f64, random: &mut StdRng) -> Column {
    let mut values = vec![0.0; settings[0].cells.len()];
    for setting in settings.sample(random, causes) {
        let (slope, bend) =
            (random.random_range(0.6..1.4) * [-1.0, 1.0].choose(random).unwrap(), random.random_range(-0.8..0.8));
        values
            .iter_mut()
            .zip(&setting.levels)
            .for_each(|(value, level)| *value += slope * level + bend * (level - 0.5).powi(2));
    }
    let spread = if causes == 0 { 1.0 } else { bo::statistics::deviation(&values) };
    let scale = 10f64.powi(random.random_range(0..3));
    let cell = |value: &f64| {
        format!("{:.*}", 3 - scale.log10() as usize, scale * (12.0 + value / spread + noise * normal(random)))
    };
    Column { kind, cells: values.iter().map(cell).collect(), levels: vec![] }
}

fn counter(rows: usize, random: &mut StdRng) -> Column {
    let (first, restart) =
        (random.random_range(0..=1), if random.random() { random.random_range(3..rows - 3) } else { 0 });
    let cells = (0..rows).map(|row| (first + if row < restart { row } else { row - restart }).to_string()).collect();
    Column { kind: Kind::Counter, cells, levels: vec![] }
}

fn messy_table(random: &mut StdRng) -> Vec<Column> {
    let design = random.random_range(0..4);
    let mut columns = match design {
        0 => grid(random),
        1 => drawn(random.random_range(2..=3), random),
        _ => drawn(1, random),
    };
    let rows = columns[0].cells.len();
    let mut others = vec![measured(Kind::Objective, &columns, columns.len(), 0.5, random)];
    for _ in 0..random.random_range(0..=2) {
        // Among settings that are drawn and run once, a reading that none of them affects cannot be told from one of them.
        let (causes, noise) = if design < 2 && random.random() { (0, 1.0) } else { (random.random_range(2..=3), 0.3) };
        others.push(measured(Kind::Reading, &columns, causes, noise, random));
    }
    if design == 3 && random.random() {
        columns.extend(mixture(rows, random));
    }
    columns.extend(others);
    if random.random_bool(0.6) {
        columns.push(counter(rows, random));
    }

    // Runs that are only planned lack their results, and one that crashed lacks all but its number.
    let planned = if random.random_bool(0.3) { rows - 2..rows } else { 0..0 };
    let crashed = random.random_bool(0.3).then(|| random.random_range(0..rows - 2));
    for column in &mut columns {
        let is_result = matches!(column.kind, Kind::Reading | Kind::Objective);
        planned
            .clone()
            .filter(|_| is_result)
            .chain(crashed.filter(|_| column.kind != Kind::Counter))
            .for_each(|row| column.cells[row].clear());
    }
    columns.shuffle(random);
    columns
}

#[test]
fn nineteen_drafts_in_twenty_are_right_and_the_others_say_where_they_are_unsure() {
    const TABLES: u64 = 400;
    let (mut wrong, mut unmarked) = (Vec::new(), Vec::new());
    for seed in 0..TABLES {
        let columns = messy_table(&mut StdRng::seed_from_u64(seed));
        let name = |k: usize| format!("q{}", char::from(b'a' + k as u8));
        let named = |kinds: &[Kind]| {
            (0..columns.len()).filter(|&k| kinds.contains(&columns[k].kind)).map(name).collect::<BTreeSet<_>>()
        };
        let line = |cell: &dyn Fn(usize) -> String| (0..columns.len()).map(cell).collect::<Vec<_>>().join(",") + "\n";
        let rows: String = (0..columns[0].cells.len()).map(|row| line(&|k| columns[k].cells[row].clone())).collect();

        let request = Request { maximize: named(&[Kind::Objective]).into_iter().collect(), ..Request::default() };
        let table = Table::parse("messy".as_ref(), (line(&name) + &rows).as_bytes(), &request.hints()).unwrap();
        let drafted = draft(&[table], &request, &bo::Silent).unwrap();
        let space = bo::Space::from_toml(&drafted.toml()).unwrap();
        let parameters: BTreeSet<String> = space.parameter_names().into_iter().map(Into::into).collect();
        let mut mistaken = &parameters ^ &named(&[Kind::Setting, Kind::Ingredient]);
        let in_rule = |name: &String| space.spec().constraints.iter().any(|rule| rule.contains(name));
        mistaken.extend(&parameters.into_iter().filter(in_rule).collect() ^ &named(&[Kind::Ingredient]));

        let doubted: BTreeSet<String> = drafted.doubts().into_iter().map(|doubt| doubt.column).collect();
        let kinds: Vec<Kind> = columns.iter().map(|column| column.kind).collect();
        let report = format!("seed {seed}, {mistaken:?} of {kinds:?}:\n{}\n", drafted.summary());
        unmarked.extend((!mistaken.is_subset(&doubted)).then(|| report.clone()));
        wrong.extend((!mistaken.is_empty()).then_some(report));
    }
    println!("{} of {TABLES} drafts are wrong, {} of them without a doubt", wrong.len(), unmarked.len());
    assert!(unmarked.is_empty(), "{}", unmarked.concat());
    assert!(20 * wrong.len() as u64 <= TABLES, "{}", wrong.concat());
}
