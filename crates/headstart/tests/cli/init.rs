//! Drafting a space from any table, by its data.

use rand::{RngExt, SeedableRng, rngs::StdRng};

use crate::desk::*;

pub struct Drafted {
    pub space: bo::Space,
    pub toml: String,
    /// What `init` printed on stderr.
    pub summary: String,
    pub suggestions: Vec<serde_json::Value>,
}

/// Runs `init` with `flags`, and then `suggest` on the draft as it is.
#[track_caller]
pub fn draft(desk: &Desk, flags: &str) -> Drafted {
    let (toml, summary) = desk.both(&format!("init data.csv {flags}"));
    desk.write("space.toml", &toml);
    let task = if toml.contains("\ntask = ") { " --task another" } else { "" };
    let suggestions = desk.rows(&format!("suggest FILES -n 2{task}"));
    Drafted { space: bo::Space::from_toml(&toml).unwrap(), toml, summary, suggestions }
}

/// A table of `count` rows, each made by `row` from its number.
pub fn table(header: &str, count: usize, mut row: impl FnMut(usize, &mut StdRng) -> String) -> String {
    let mut random = StdRng::seed_from_u64(7);
    let rows: String = (0..count).map(|number| row(number, &mut random) + "\n").collect();
    format!("{header}\n{rows}")
}

#[test]
fn init_drafts_a_space_that_works_at_once() {
    let desk = Desk::with_example();
    let noted = desk
        .read("data.csv")
        .lines()
        .zip(0..)
        .map(|(line, row)| if row == 0 { format!("Run,{line},notes\n") } else { format!("{row},{line},\n") })
        .collect::<String>();
    desk.write("data.csv", noted.replacen("task", "Data set", 1));
    let draft = desk.ok("init data.csv --minimize BRIER");
    let space = bo::Space::from_toml(&draft).unwrap();
    assert_eq!((space.task_column(), space.parameter_names()), ("Data set", vec!["cost", "gamma", "scaler"]));
    assert!(space.parameters()[0].domain.is_log() && draft.contains("# Run = …"), "{draft}");
    desk.write("space.toml", draft);
    assert!(!desk.both("suggest FILES --task wine").1.contains("outside"));

    desk.write("data.csv", with_decimal_commas());
    let draft = desk.ok("init data.csv --maximize yield");
    assert!(
        draft.contains("heat = { min = -100, max = 1900 }")
            && draft.contains("passes = { min = 1, max = 8, integer = true }"),
        "{draft}"
    );
    desk.refuses("init data.csv --maximize yeild", &["did you mean `yield`?"]);
}

#[test]
fn a_factor_stays_whatever_its_name_and_what_jitters_goes() {
    let drafted = draft(&Desk::with_case("catalyst-id-dropped"), "--maximize yield");
    assert_eq!(drafted.space.parameter_names(), ["Reagent 3 ID", "Temp"]);
    assert!(drafted.summary.contains("jitters"), "{}", drafted.summary);
}

#[test]
fn results_before_the_objective_are_left_out() {
    let drafted = draft(&Desk::with_case("metric-before-objective"), "--maximize val_acc");
    assert_eq!(drafted.space.parameter_names(), ["activation", "layers"]);
}

#[test]
fn a_mixture_gets_its_constraint() {
    let drafted = draft(&Desk::with_case("mixture-not-drafted"), "--maximize y");
    for row in &drafted.suggestions {
        let total: f64 = ["a", "b", "c", "d", "e"].iter().map(|name| number(row, name)).sum();
        assert!((total - 1.0).abs() < 1e-5, "{row}");
    }
}

fn lab_book() -> Desk {
    let header = "k,when,spectrum,origin,ligand,cone,hours,minutes,heat,yield,hplc";
    let data = table(header, 30, |row, random| {
        let (ligand, cone) = [("XPhos", 210), ("SPhos", 205), ("PPh3", 145), ("dppf", 120)][random.random_range(0..4)];
        let (hours, heat) = (random.random_range(1..=24), random.random_range(20..120));
        let result = f64::from(cone + heat + hours) / 4.0 + random.random_range(0.0..3.0);
        let origin = if row < 10 { "LHS" } else { "BO" };
        let when = format!("2026-03-{:02} 10:{:02}", 1 + row / 2, random.random_range(0..60));
        let (minutes, hplc) = (60 * hours, result + random.random_range(0.0..4.0));
        format!("{row},{when},nmr/{row}.dat,{origin},{ligand},{cone},{hours},{minutes},{heat},{result:.2},{hplc:.2}")
    });
    Desk::with("", data)
}

#[test]
fn records_and_what_other_columns_determine_are_no_parameters() {
    let drafted = draft(&lab_book(), "--maximize yield");
    assert_eq!(drafted.space.parameter_names(), ["ligand", "hours", "heat"], "{}", drafted.summary);
    assert!(drafted.toml.contains("ligand.descriptors.XPhos = [210]"), "{}", drafted.toml);
    for column in ["k", "when", "spectrum", "origin", "cone", "minutes", "hplc"] {
        assert!(drafted.summary.lines().any(|line| line[1..].starts_with(&format!(" {column} "))), "{column}");
    }
}

#[test]
fn doubts_come_first_and_flags_settle_them() {
    let data = table("reactor,heat,flow,yield", 32, |row, random| {
        let (heat, flow) = (random.random_range(20..120), random.random_range(1..50));
        format!("R{},{heat},{flow},{:.1}", row / 8, f64::from(heat - flow) + random.random_range(0.0..9.0))
    });
    let desk = Desk::with("", data);
    let summary = draft(&desk, "--maximize yield").summary;
    assert!(summary.lines().nth(1).unwrap().starts_with("? reactor"), "{summary}");

    let settled = draft(&desk, "--maximize yield --task-column reactor --ignore flow");
    assert_eq!((settled.space.task_column(), settled.space.parameter_names()), ("reactor", vec!["heat"]));
    assert!(!settled.summary.contains('?'), "{}", settled.summary);
    assert_eq!(draft(&lab_book(), "--maximize yield --parameters minutes,k").space.parameter_names(), ["k", "minutes"]);
    desk.refuses("init data.csv --maximize yield --ignore flw", &["did you mean `flow`?"]);
    desk.refuses("init data.csv --maximize yield --ignore flow --parameters flow", &["two roles"]);
}

#[test]
fn conditions_replicates_and_the_status_are_drafted() {
    let data = table("optimizer,rate,momentum,score_1,score_2,how it went", 24, |row, random| {
        let rate = 10f64.powf(random.random_range(-4.0..-1.0));
        let (optimizer, momentum) =
            if random.random() { ("sgd", format!("{:.2}", random.random::<f64>())) } else { ("adam", String::new()) };
        let [first, second] = [(); 2].map(|()| rate.ln().abs() + random.random_range(0.0..0.2));
        let result = if row % 9 == 4 { ",,crashed".into() } else { format!("{first:.3},{second:.3},done") };
        format!("{optimizer},{rate:.5},{momentum},{result}")
    });
    let drafted = draft(&Desk::with("", data), "--maximize score");
    for expected in ["status = \"how it went\"", "columns = [\"score_1\", \"score_2\"]", "optimizer == 'sgd'"] {
        assert!(drafted.toml.contains(expected), "{}", drafted.toml);
    }
    assert!(drafted.suggestions.iter().all(|row| row["momentum"].is_number() == (row["optimizer"] == "sgd")));
}

#[test]
fn suggest_accepts_the_draft_of_any_table() {
    for seed in 0..25 {
        let mut random = StdRng::seed_from_u64(seed);
        let kinds: Vec<usize> = (0..random.random_range(1..6)).map(|_| random.random_range(0..7)).collect();
        let names: Vec<String> = (0..kinds.len()).map(|k| format!("Größe {k} (µm)")).collect();
        let data = table(&format!("x,{},y", names.join(",")), random.random_range(5..30), |row, _| {
            let mut cell = |kind: &usize| match kind {
                0 => format!("{:.3}", random.random_range(-5.0..5.0)),
                1 => random.random_range(0..3).to_string(),
                2 => ["a", "b c", "it's", ""][random.random_range(0..4)].into(),
                3 => ["", "0.5", "2"][random.random_range(0..3)].into(),
                4 => format!("{:e}", 10f64.powi(random.random_range(-9..3))),
                5 => ["True", "False"][random.random_range(0..2)].into(),
                _ => ["1", "auto", "None", "0.25"][random.random_range(0..4)].into(),
            };
            let cells: Vec<String> = kinds.iter().map(&mut cell).collect();
            let y = if row == 3 { "failed".into() } else { format!("{:.4}", random.random::<f64>()) };
            format!("{},{},{y}", 5 * random.random_range(1..40), cells.join(","))
        });
        assert_eq!(draft(&Desk::with("", &data), "--minimize y").suggestions.len(), 2, "{data}");
    }
}
