//! `--device` and `bench backends`.

use serde_json::{Value, json};

use crate::desk::*;

const CROSSOVERS: &str = "cache/headstart/crossovers.json";

/// The name of the first wgpu adapter. Without one, a test skips visibly, unless `REQUIRE_WGPU` is set.
fn adapter(desk: &Desk) -> Option<String> {
    let found = cells(&desk.ok("devices")).into_iter().find(|row| row[0] == "wgpu");
    if found.is_none() {
        assert!(std::env::var_os("REQUIRE_WGPU").is_none(), "no adapter");
        std::io::Write::write_all(&mut std::io::stderr(), b"SKIPPED a test of wgpu: no adapter\n").unwrap();
    }
    found.map(|row| row[1].clone())
}

#[test]
fn wgpu_runs_the_whole_job_or_is_a_clear_error() {
    let desk = Desk::with(SPACE, DATA);
    if cfg!(target_os = "linux") {
        let mut without = desk.command("suggest FILES --task New --device wgpu");
        let output = without.env("VK_ICD_FILENAMES", "none.json").env("VK_DRIVER_FILES", "none.json").output().unwrap();
        assert!(
            output.status.success()
                || (output.status.code() == Some(2) && text(&output.stderr).contains("cannot use wgpu")),
            "{}",
            text(&output.stderr)
        );
    }
    let Some(_) = adapter(&desk) else { return };
    desk.ok("fit FILES --exclude New --device wgpu -o gpu.prior");
    let [gpu, cpu] = ["wgpu --prior gpu.prior", "cpu"]
        .map(|device| desk.json(&format!("suggest FILES --task New --device {device}"))["rows"][0].clone());
    assert!(
        (gpu["predicted_yield"].as_f64().unwrap() - cpu["predicted_yield"].as_f64().unwrap()).abs() < 1.0,
        "{gpu} {cpu}"
    );
}

#[test]
#[cfg(unix)]
fn auto_takes_a_gpu_from_its_stored_crossover_on_and_says_so() {
    let desk = Desk::with(SPACE, DATA);
    let Some(name) = adapter(&desk) else { return };
    let on_cpu = desk.ok("suggest FILES --task New --device cpu");
    let suggest_from = |past_rows: Value| {
        desk.write(CROSSOVERS, json!({ &name: { "past_rows": past_rows, "cubed_task_rows": null } }).to_string());
        desk.both("suggest FILES --task New")
    };

    for past_rows in [Value::Null, json!(7)] {
        let (output, notes) = suggest_from(past_rows);
        assert!(output == on_cpu && !notes.contains(&name), "{notes}");
    }
    let (output, notes) = suggest_from(json!(6));
    assert!(notes.contains(&format!("learning from the past on {name}")), "{notes}");
    let [own, reference] = [output, on_cpu].map(|csv| cells(&csv)[1][3].parse::<f64>().unwrap());
    assert!(own != reference && (own - reference).abs() < 0.5, "{own} against {reference}");
}

#[test]
#[cfg(unix)]
fn auto_trains_and_searches_on_a_gpu_only_where_that_was_measured_to_win() {
    let desk = Desk::with(format!("{SPACE}\n[model]\nsteps = 5\n"), DATA);
    let Some(name) = adapter(&desk) else { return };
    let notes_with = |measure: &str, command: &str| {
        desk.write(CROSSOVERS, json!({ &name: { measure: 0 } }).to_string());
        desk.both(command).1
    };
    let fit = "fit FILES --exclude New --model deep -o deep.prior";
    assert!(notes_with("deep_rows", fit).contains(&format!("learning from the past on {name}")));
    assert!(!notes_with("begp_rows", fit).contains(&name));
    let notes = notes_with("starts_by_squared_rows", "suggest FILES --task New");
    assert!(notes.contains(&format!("choosing points on {name}")) && !notes.contains("could not"), "{notes}");
}

#[test]
#[cfg(unix)]
fn damaged_crossovers_are_named_and_passed_over() {
    let desk = Desk::with(SPACE, DATA);
    desk.write(CROSSOVERS, "{");
    let (output, notes) = desk.both("suggest FILES --task New");
    assert!(notes.contains("crossovers.json") && notes.contains("bench backends"), "{notes}");
    assert_eq!(output, desk.ok("suggest FILES --task New --device cpu"));
}

#[test]
fn bench_backends_gives_cold_and_warm_times_and_leads_with_its_verdict() {
    let desk = Desk::with(SPACE, DATA);
    let output = desk.json("bench backends --only gram -o speed.html");
    for row in output["rows"].as_array().unwrap() {
        assert!(number(row, "error") < 1e-4 && row["software"].is_boolean(), "{row}");
        assert!(number(row, "seconds") > 0.0 && number(row, "cold_seconds") > 0.0, "{row}");
    }
    assert_eq!(desk.read("speed.html").matches("<svg").count(), 1);
    assert!(!desk.path(CROSSOVERS).exists(), "only the fits tell where a GPU wins");

    let table = desk.ok("bench backends --only gram --format table");
    let (verdict, digest) = table.split_once("\n\n").unwrap();
    assert!(verdict.contains("CPU") && digest.starts_with("work") && digest.contains("cold_ms"), "{table}");
}

#[test]
#[cfg(unix)]
fn bench_backends_stores_that_a_software_adapter_never_wins() {
    let desk = Desk::with(SPACE, DATA);
    let Some(name) = adapter(&desk) else { return };
    if cells(&desk.ok("devices")).iter().any(|row| row[0] == "wgpu" && row[3] == "false") {
        // On hardware, the full sizes would take minutes.
        return;
    }
    desk.write(CROSSOVERS, json!({ "another card": { "past_rows": 5e5 } }).to_string());
    desk.ok("bench backends --only fit");
    let stored: Value = serde_json::from_str(&desk.read(CROSSOVERS)).unwrap();
    assert_eq!(stored[&name], json!({ "past_rows": null, "cubed_task_rows": null }));
    assert_eq!(stored["another card"]["past_rows"], 5e5);
}
