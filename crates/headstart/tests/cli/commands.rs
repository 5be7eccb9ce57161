//! Each command's contract.

use std::process::Stdio;

use crate::desk::*;

#[test]
fn suggest_prints_settings_and_predictions_and_is_reproducible() {
    let desk = Desk::with_example();
    let (printed, notes) = desk.both("suggest FILES --task wines -n 3");
    let rows = cells(&printed);
    assert_eq!(rows[0], ["cost", "gamma", "scaler", "predicted_brier", "sd_brier"]);
    assert!(
        rows.len() == 4 && rows[1][0].parse::<f64>().unwrap() > 1.0 && rows[1][3].parse::<f64>().unwrap() < 0.1,
        "{printed}"
    );
    assert!(notes.contains("no rows yet; did you mean `wine`?") && notes.contains("12 past tasks"), "{notes}");
    assert_eq!(desk.ok("suggest FILES --task wines -n 3 --threads 1"), printed);
    assert_ne!(desk.ok("suggest FILES --task wines -n 3 --seed 1"), printed);
    assert!(desk.both("suggest FILES --task wine").1.contains("counted most"));
    assert_eq!(desk.json("suggest FILES --task wine")["weights"].as_array().unwrap().len(), 11);
    assert!(desk.ok("suggest FILES --task wine --format table").lines().next().unwrap().contains("  gamma  scaler"));
}

#[test]
fn bad_usage_ends_with_status_2_and_its_cause() {
    let desk = Desk::with(SPACE, DATA);
    desk.refuses("suggest FILES", &["3 tasks", "--task", "`Old`, `Older`, `New`"]);
    desk.refuses("suggest FILES --task New --model scamel", &["did you mean `scaml`?"]);
    desk.refuses("suggest FILES --task New --acquisition eii", &["did you mean `ei`?"]);
    desk.refuses("suggest FILES --task New -n 0", &["from 1 to 1000"]);
    desk.refuses("suggest FILES --task New -n 1001", &["from 1 to 1000"]);
    desk.refuses("suggest FILES --task New --context shift=A", &["`shift` is not among"]);
    desk.refuses("best space.toml missing.csv", &["missing.csv"]);
    desk.refuses("suggest space.toml nowhere/missing.csv", &["missing.csv"]);
    desk.refuses("suggest data.csv space.toml", &["data.csv: line 1"]);
    desk.refuses("best FILES --task Newest", &["no finished trial"]);
    desk.refuses("fit FILES -o data.csv", &["overwrite an input"]);
    desk.refuses("fit FILES -o nowhere/past.prior", &["folder that exists"]);
    desk.refuses("fit FILES -o past.prior --shard 4/3", &["does not exist"]);
}

#[test]
fn candidates_restrict_suggestions_to_their_untried_rows() {
    let desk = Desk::with(SPACE, DATA);
    desk.write(
        "list.csv",
        "ligand,heat,passes\nXPhos,1100,3\nXPhos,700,2\nxphos,1234.56789012,4\nXPhos,50,1\nXPhos,50,1\n",
    );
    for acquisition in ["auto", "prob-best"] {
        let rows = cells(
            &desk.ok(&format!("suggest FILES --task New -n 4 --candidates list.csv --acquisition {acquisition}")),
        );
        assert_eq!(rows[1..].iter().map(|row| row[0].as_str()).collect::<Vec<_>>(), ["1234.56789012", "50"]);
    }
}

#[test]
fn predict_echoes_its_table_and_noise_widens_it() {
    let desk = Desk::with(SPACE, DATA);
    desk.write("at.csv", "label,heat,passes,ligand\n007,1100,3,XPhos\n");
    let [plain, noisy] =
        ["", " --with-noise"].map(|flag| cells(&desk.ok(&format!("predict FILES --task New --at at.csv{flag}"))));
    assert_eq!(plain[0], ["label", "heat", "passes", "ligand", "predicted_yield", "sd_yield"]);
    let number = |cell: &String| cell.parse::<f64>().unwrap();
    assert!(
        plain[1][0] == "007"
            && (number(&plain[1][4]) - 33.125).abs() < 3.0
            && number(&noisy[1][5]) > number(&plain[1][5])
    );
}

#[test]
fn constraints_errors_and_objectives_add_their_columns() {
    let space = format!("constraints = ['impurity <= 0.5']\nnoise.y = 'y_se'\n{LINE}");
    let desk =
        Desk::with(space, "x,y,y_se,impurity\n0.1,3,0.1,0.1\n0.4,2,,0.4\n0.7,1,0.1,0.7\n0.9,0,0.1,0.9\n0.2,2.7,0.1,\n");
    assert_eq!(
        cells(&desk.ok("suggest FILES"))[0],
        ["x", "predicted_y", "sd_y", "predicted_impurity", "sd_impurity", "p_feasible"]
    );
    assert_eq!(cells(&desk.ok("best FILES"))[1][..3], ["0.4", "2", "0.4"]);
    let desk = Desk::with(format!("{LINE}objectives.z = 'maximize'"), "x,y,z\n0.1,1,1\n0.5,2,3\n0.9,5,2\n");
    assert_eq!(cells(&desk.ok("best FILES")).len(), 3);
    let desk = Desk::with(format!("{LINE}[costs]\nplant = 20\nsim = 1"), "task,x,y\n");
    assert_eq!(desk.json("suggest FILES --task plant --append")["rows"][0]["task"], "sim");
    assert!(desk.read("data.csv").contains("\nsim,"));
}

#[test]
fn context_columns_choose_begp_and_expose_their_embeddings() {
    let rows = (0..24).map(|row| (row % 3, ["A", "B"][row % 2], row as f64 / 23.0));
    let rows = rows
        .map(|(task, operator, x)| format!("t{task},{operator},{x},{}\n", x + if operator == "A" { 0.0 } else { 2.0 }));
    let desk = Desk::with(
        format!("context = ['operator']\n{LINE}"),
        format!("task,operator,x,y\n{}", rows.collect::<String>()),
    );
    let result = desk.json("suggest FILES --task t0 --context Operator=b --append");
    assert!(
        result["model"] == "begp" && (result["rows"][0]["predicted_y"].as_f64().unwrap() - 2.0).abs() < 0.3,
        "{result}"
    );
    assert!(result["embeddings"].as_array().unwrap().iter().any(|own| own["level"] == "B" && own["sd"][1].is_number()));
    assert!(desk.read("data.csv").lines().last().unwrap().starts_with("t0,B,"));
    desk.write("at.csv", "x,operator\n0.5,A\n0.5,B\n");
    let rows = desk.json("predict FILES --task t0 --at at.csv")["rows"].clone();
    assert!(
        (rows[1]["predicted_y"].as_f64().unwrap() - rows[0]["predicted_y"].as_f64().unwrap() - 2.0).abs() < 0.2,
        "{rows}"
    );
}

#[test]
fn a_prior_or_its_merged_shards_stand_in_for_the_past_rows() {
    let desk = Desk::with(SPACE, DATA);
    desk.write("own.csv", DATA.lines().filter(|line| !line.starts_with("Old")).collect::<Vec<_>>().join("\n"));
    desk.ok("fit FILES --exclude new -o whole.prior");
    assert_eq!(
        desk.ok("suggest space.toml own.csv --prior whole.prior -n 2"),
        desk.ok("suggest FILES --task New -n 2")
    );
    for part in 1..=2 {
        desk.ok(&format!("fit FILES --exclude New --shard {part}/2 -o {part}.prior"));
    }
    desk.ok("merge 2.prior 1.prior -o merged.prior");
    assert_eq!(desk.bytes("merged.prior"), desk.bytes("whole.prior"));

    desk.write("cut.prior", &desk.bytes("whole.prior")[..700]);
    desk.refuses("merge 1.prior cut.prior -o merged.prior", &["cut.prior", "cut short"]);
    desk.refuses("merge 1.prior -o merged.prior", &["missing shard"]);
    assert_eq!(desk.bytes("merged.prior"), desk.bytes("whole.prior"));
    desk.refuses("fit FILES --model begp --shard 1/2 -o 1.prior", &["all tasks together"]);
}

/// Released prior files must keep opening, and keep their meaning. Never write these fixtures again.
#[test]
fn every_released_prior_still_predicts_the_same() {
    for (format, models) in [("format-1", 12), ("format-2", 2), ("format-3", 3), ("format-4", 3), ("format-5", 2)] {
        let read = |name: &str| std::fs::read(fixture(&format!("{format}/{name}"))).unwrap();
        let desk = Desk::with(read("space.toml"), "");
        desk.write("at.csv", read("at.csv"));
        let expected = cells(&text(&read("predictions.csv")));
        assert_eq!(expected.len(), models);
        for row in expected {
            desk.write("old.prior", read(&format!("{}.prior", row[0])));
            let result = desk.json("predict FILES --prior old.prior --at at.csv");
            assert_eq!(result["model"], row[0]);
            for (own, expected) in result["rows"].as_array().unwrap().iter().zip(&row[1..]) {
                if expected.is_empty() {
                    assert!(own["predicted_y"].is_null(), "{format} {}: {own}", row[0]);
                    continue;
                }
                let (own, expected) = (own["predicted_y"].as_f64().unwrap(), expected.parse::<f64>().unwrap());
                assert!((own - expected).abs() < 1e-4, "{format} {}: {own}, expected {expected}", row[0]);
            }
        }
    }
}

#[test]
fn scamls_priors_and_shards_of_format_1_are_what_a_fit_of_their_rows_is_today() {
    let read = |name: &str| std::fs::read(fixture(&format!("format-1/{name}"))).unwrap();
    let desk = Desk::with(read("space.toml"), read("past.csv"));
    for name in ["at.csv", "scaml.prior", "scaml-shard-1.prior", "scaml-shard-2.prior"] {
        desk.write(name, read(name));
    }
    desk.ok("merge scaml-shard-1.prior scaml-shard-2.prior -o merged.prior");
    desk.write("none.csv", "");
    let predicted = |source: &str| {
        desk.json(&format!("predict space.toml {source} --model scaml --task new --at at.csv"))["rows"].clone()
    };
    for prior in ["scaml.prior", "merged.prior"] {
        let (own, fresh) = (predicted(&format!("none.csv --prior {prior}")), predicted("data.csv"));
        for (own, fresh) in own.as_array().unwrap().iter().zip(fresh.as_array().unwrap()) {
            assert!(
                (own["predicted_y"].as_f64().unwrap() - fresh["predicted_y"].as_f64().unwrap()).abs() < 1e-6,
                "{prior}"
            );
        }
    }
}

#[test]
fn backtest_gives_regret_by_trial_and_a_verdict() {
    let desk = Desk::with_example();
    let (printed, verdict) = desk.both("backtest FILES --budget 5 --repeats 2 --source-rows 160");
    let rows = cells(&printed);
    assert_eq!(rows[0], ["model", "trial", "regret", "se", "seconds_per_suggestion"]);
    let first = |model: &str| rows.iter().find(|row| row[0] == model).unwrap()[2].parse::<f64>().unwrap();
    assert!(
        rows.len() == 1 + 5 * 5
            && first("past-mean") < 0.5 * first("random")
            && verdict.contains("what `auto-no-past` reaches")
            && first("auto") < 0.5 * first("random")
            && verdict.contains("24 runs")
            && verdict.contains("Verdict: transfer"),
        "{verdict}"
    );
    let (_, notes) = desk.both("backtest FILES --budget 1 --repeats 1 --models gp");
    assert!(
        notes.contains("each given all rows of the 11 other task(s)") && notes.contains("about a minute"),
        "{notes}"
    );
    Desk::with(LINE, "x,y\n0,1\n").refuses("backtest FILES", &["needs two tasks"]);
}

#[test]
fn every_experiment_runs() {
    let desk = Desk::with("", "");
    for line in [
        "scaml --only hartmann3",
        "begp --only toy",
        "tuned-prior --only ackley",
        "abrac --only forrester",
        "misleading --only branin",
        "noise --only hill",
        "screening --only all",
        "side-task",
    ] {
        let rows = desk.json(&format!("bench {line} --runs 1 --budget 2 -o curves.html"))["rows"].clone();
        assert!(
            rows.as_array().unwrap().iter().all(|row| row["mean"].is_number())
                && desk.read("curves.html").contains("<svg"),
            "{line}"
        );
    }
}

#[test]
fn an_ablation_pairs_each_mechanism_with_its_absence() {
    let desk = Desk::with("", "");
    let rows = desk.json("bench ablate --only re --runs 2 --budget 1")["rows"].clone();
    let named = |name: &str| rows.as_array().unwrap().iter().find(|row| row["mechanism"] == name).unwrap();
    for row in ["resemblance", "shared lengthscale factor", "wrong elsewhere"].map(named) {
        let [with, without, gap] = ["with", "without", "gap"].map(|column| row[column].as_f64().unwrap());
        assert!((without - with - gap).abs() < 1e-3 * (1.0 + with.abs()), "{row}");
    }
    assert_ne!(named("shared lengthscale factor")["gap"], 0.0);
}

#[test]
fn help_has_an_example_per_command_and_completions_name_them() {
    let desk = Desk::with("", "");
    let completions = desk.ok("completions bash");
    for command in [
        "suggest",
        "predict",
        "fit",
        "merge",
        "best",
        "run",
        "backtest",
        "report",
        "init",
        "bench",
        "devices",
        "completions",
    ] {
        assert!(
            desk.ok(&format!("{command} --help")).contains(&format!("Example:\n  headstart {command}"))
                && completions.contains(command)
        );
    }
    let help = desk.command("--help").env("NO_COLOR", "1").output().unwrap().stdout;
    assert!(!help.contains(&0x1b));
    let listed = |name: &str| text(&help).split([' ', ',', '\n']).any(|word| word == name);
    assert!(
        bo::models::all().iter().all(|own| listed(own.name()))
            && bo::acquisitions::all().iter().all(|own| listed(own.name()))
    );
}

#[test]
fn a_closed_pipe_ends_quietly() {
    let desk = Desk::with(LINE, "x,y\n0.5,1\n0.9,2\n");
    desk.write("at.csv", format!("x\n{}", "0.25\n".repeat(20_000)));
    let mut child =
        desk.command("predict FILES --at at.csv").stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    drop(child.stdout.take());
    let output = child.wait_with_output().unwrap();
    assert!(output.status.success() && output.stderr.is_empty(), "{}", text(&output.stderr));
}
