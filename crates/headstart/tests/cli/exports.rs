//! The exports of other tools, in their documented columns.

use rand::rngs::StdRng;
use rand::seq::SliceRandom;
use rand::{RngExt, SeedableRng};

use crate::desk::*;
use crate::init::{draft, table};

/// The export must be recognised and give the same `parameters` whole, shuffled, and cut to five rows.
#[track_caller]
fn check(tool: &str, data: &str, flags: &str, parameters: &[&str]) {
    let (header, rows) = data.split_once('\n').unwrap();
    let mut rows: Vec<&str> = rows.lines().collect();
    let whole = rows.join("\n");
    rows.shuffle(&mut StdRng::seed_from_u64(0));
    for rows in [whole, rows.join("\n"), rows[..5].join("\n")] {
        let drafted = draft(&Desk::with("", format!("{header}\n{rows}\n")), flags);
        assert!(drafted.summary.contains(&format!("an export of {tool}")), "{}", drafted.summary);
        assert_eq!(drafted.space.parameter_names(), parameters, "{}", drafted.summary);
    }
}

/// Rows after `pattern`, in which `<n>` is the row's number, `<t>` a time, `<s>` some seconds, and the rest a training run's.
fn runs(header: &str, pattern: &str) -> String {
    table(header, 14, |row, random| {
        let rate = 10f64.powf(random.random_range(-4.0..-1.0));
        let loss = (rate.log10() + 2.5).powi(2) + random.random_range(0.1..0.2);
        let fields = [
            ("<n>", row.to_string()),
            ("<id>", format!("{:08x}", random.random::<u32>())),
            ("<t>", format!("2026-02-03 09:{:02}:{:02}", 3 * row, random.random_range(0..60))),
            ("<s>", format!("{:.2}", random.random_range(30.0..90.0))),
            ("<rate>", format!("{rate:.6}")),
            ("<width>", [32, 64, 128, 256][row % 4].to_string()),
            ("<loss>", format!("{loss:.4}")),
            ("<acc>", format!("{:.4}", 1.0 / (1.0 + loss) + random.random_range(0.0..0.02))),
        ];
        fields.iter().fold(pattern.to_owned(), |row, (mark, value)| row.replace(mark, value))
    })
}

#[test]
fn optuna() {
    let data = Desk::with_case("optuna-export-small").read("data.csv");
    check("Optuna", &data, "--maximize value", &["params_dropout", "params_lr"]);
}

#[test]
fn scikit_learn() {
    let data = Desk::with_case("sklearn-cv-results").read("data.csv");
    check("scikit-learn", &data, "--maximize mean_test_r2", &["param_C", "param_gamma"]);
}

#[test]
fn weights_and_biases() {
    let header = "Name,State,Notes,User,Tags,Created,Runtime,Sweep,lr,width,acc,train_loss,val_loss";
    let data = runs(header, "sweep-<n>,finished,-,me,,<t>,<s>,a1b2,<rate>,<width>,<acc>,<loss>1,<loss>");
    check("W&B", &data, "--minimize val_loss", &["lr", "width"]);
}

#[test]
fn mlflow() {
    let header = "run_id,experiment_id,status,artifact_uri,start_time,end_time,metrics.acc,metrics.loss,params.lr,params.width,tags.mlflow.runName";
    let data = runs(header, "<id>,1,FINISHED,file:///runs/<id>,<t>,<t>,<acc>,<loss>,<rate>,<width>,run-<n>");
    check("MLflow", &data, "--minimize loss", &["params.lr", "params.width"]);
}

#[test]
fn ray_tune() {
    let header = "loss,timestamp,done,training_iteration,trial_id,time_this_iter_s,time_total_s,pid,config/lr,config/width,logdir";
    let data = runs(header, "<loss>,177000<n>123,False,1,<id>_<n>,<s>,<s>,41<n>,<rate>,<width>,<id>");
    check("Ray Tune", &data, "--minimize loss", &["config/lr", "config/width"]);
}

#[test]
fn ax() {
    let data = Desk::with_case("failed-status-is-pending").read("data.csv");
    check("Ax", &data, "--maximize hardness", &["filler", "cure_time"]);
}

#[test]
fn edbo() {
    let data = table("ligand,temperature,yield,priority", 12, |row, _| {
        let result = if row % 4 == 0 { format!("{},-1", 20 + 5 * row) } else { "PENDING,0".into() };
        format!("{},{},{result}", ["A", "B", "C", "D"][row / 3], [20, 50, 80][row % 3])
    });
    let desk = Desk::with("", data);
    let (toml, summary) = desk.both("init data.csv --maximize yield");
    assert!(summary.contains("an export of EDBO+") && summary.contains("--candidates"), "{summary}");
    assert_eq!(bo::Space::from_toml(&toml).unwrap().parameter_names(), ["ligand", "temperature"]);
    desk.write("space.toml", toml);
    assert_eq!(desk.rows("suggest FILES --candidates data.csv -n 20").len(), 9);
}

#[test]
fn optunas_own_files_are_read_as_its_export_is() {
    let desk = Desk::with_case("tuner-state-files");
    desk.write("space.toml", desk.ok("init data.csv --minimize value"));
    desk.write("bare.toml", desk.read("space.toml").replace("params_", ""));
    let expected = desk.rows("suggest FILES -n 2");
    for file in ["study.db", "study.log"] {
        let drafted = bo::Space::from_toml(&desk.ok(&format!("init {file} --minimize value"))).unwrap();
        assert_eq!(drafted.spec(), bo::Space::from_toml(&desk.read("space.toml")).unwrap().spec());
        assert_eq!(desk.json(&format!("best space.toml {file}"))["task"], "demo");
        assert_eq!(desk.rows(&format!("suggest bare.toml {file} -n 2"))[1]["x"], expected[1]["params_x"]);
        desk.refuses(&format!("suggest space.toml {file} --append"), &["Optuna's storage"]);
    }
    desk.write("cut.db", &desk.bytes("study.db")[..9000]);
    desk.refuses("best space.toml cut.db", &["cut.db", "cannot be read"]);
}

#[test]
fn other_tools_state_is_named_with_a_way_to_export_it() {
    let desk = Desk::with_case("tuner-state-files");
    desk.refuses("init runhistory.json --minimize cost", &["a SMAC run history", "CSV"]);
    let on_one_line = desk.read("runhistory.json").replace(['\n', ' '], "");
    for (contents, kind) in [
        (on_one_line.as_bytes(), "SMAC"),
        (br#"{"_type": "Client", "experiment": {"search_space": {}, "trials": {}}}"#, "an Ax experiment"),
        (b"{\n  \"results\": [1, 2]\n}", "a JSON object over several lines"),
        (b"\x80\x04\x95\x05\0\0\0", "a Python pickle"),
        (b"\x1f\x8b\x08\0", "gzip"),
    ] {
        desk.write("state", contents);
        desk.refuses("init state --minimize cost", &["state: this is", kind]);
    }
}
