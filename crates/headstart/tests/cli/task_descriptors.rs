//! Task descriptors, through every command.

use crate::desk::*;

/// Nine past tasks, whose best x rises with their size. Their colour says nothing.
fn sized_tasks() -> Desk {
    let mut data = String::from("task,x,y,size\n");
    let mut tasks = String::from("task,size,colour\n");
    for task in 0..9 {
        let best = 0.1 + 0.1 * f64::from(task);
        for step in 0..12 {
            let x = (f64::from(step) + f64::from(task % 3) / 3.0) / 12.0;
            data += &format!("T{task},{x:.4},{:.5},{}\n", (x - best).powi(2), 2_i32.pow(task));
        }
        tasks += &format!("T{task},{},{}\n", 2_i32.pow(task), ["red", "blue", ""][task as usize % 3]);
    }
    let desk = Desk::with(format!("task_descriptors = 'tasks.csv'\n{LINE}"), data);
    desk.write("tasks.csv", tasks + "small,1.5,red\nlarge,200,\n");
    desk.write("none.csv", "");
    desk
}

fn first_pick(desk: &Desk, arguments: &str) -> f64 {
    number(&desk.rows(&format!("suggest {arguments}"))[0], "x")
}

#[test]
fn the_first_pick_follows_the_tasks_that_are_described_alike() {
    let desk = sized_tasks();
    let [small, large] = ["small", "LARGE"].map(|task| first_pick(&desk, &format!("FILES --task {task}")));
    assert!(small < 0.3 && large > 0.7, "{small}, {large}");
    let weights = &desk.json("suggest FILES --task large")["weights"];
    assert!(["T6", "T7", "T8"].contains(&weights[0]["task"].as_str().unwrap()), "{weights}");
}

#[test]
fn a_target_without_a_row_is_modelled_without_descriptors() {
    let desk = sized_tasks();
    let (picks, notes) = desk.both("suggest FILES --task largr");
    assert!(notes.contains("no row for the target `largr`") && notes.contains("did you mean `large`"), "{notes}");
    assert!(desk.both("suggest FILES --task large --model rgpe").1.contains("does not use `task_descriptors`"));
    desk.write("space.toml", LINE);
    assert_eq!(desk.ok("suggest FILES --task largr"), picks);
}

#[test]
fn a_prior_carries_its_tasks_descriptors_through_shards() {
    let desk = sized_tasks();
    let from_table = desk.ok("suggest FILES --task large");
    desk.ok("fit FILES -o whole.prior");
    desk.ok("fit FILES --shard 1/2 -o 1.prior");
    desk.ok("fit FILES --shard 2/2 -o 2.prior");
    desk.ok("merge 1.prior 2.prior -o merged.prior");
    assert_eq!(desk.bytes("merged.prior"), desk.bytes("whole.prior"));

    let from_prior = |task: &str| desk.both(&format!("suggest space.toml none.csv --prior merged.prior --task {task}"));
    std::fs::remove_file(desk.path("tasks.csv")).unwrap();
    assert_eq!(from_prior("large").0, from_table);
    desk.write("tasks.csv", "task,size,colour\nlater,200,\n");
    let (picks, notes) = from_prior("later");
    assert!(picks == from_table && !notes.contains("refitting"), "{notes}");
}

#[test]
fn a_prior_that_was_fitted_without_descriptors_can_use_them() {
    let desk = sized_tasks();
    desk.write("plain.toml", LINE);
    desk.ok("fit plain.toml data.csv -o plain.prior");
    assert!(first_pick(&desk, "space.toml none.csv --prior plain.prior --task large") > 0.7);
}

#[test]
fn init_drafts_a_column_that_the_task_determines() {
    let desk = sized_tasks();
    let draft = desk.ok("init data.csv --minimize y");
    assert!(draft.contains("[task_descriptors]") && draft.contains("t3 = { size = 8 }"), "{draft}");
    desk.write("space.toml", draft + "new = { size = 200 }\n");
    assert!(first_pick(&desk, "FILES --task new") > 0.7);
}

#[test]
fn a_backtest_gives_each_target_its_descriptors() {
    let desk = sized_tasks();
    let regret =
        || number(&desk.json("backtest FILES --models scaml --budget 1 --repeats 1")["summary"][0], "mean_regret");
    let described = regret();
    desk.write("space.toml", LINE);
    assert!(described < 0.7 * regret(), "{described} against {}", regret());
}

#[test]
fn descriptors_are_read_as_people_save_them() {
    let desk = sized_tasks();
    let expected = desk.ok("suggest FILES --task small");
    let plain = desk.read("tasks.csv");
    let numbered: Vec<String> =
        plain.lines().skip(1).enumerate().map(|(row, line)| format!("{row},{line}\n")).collect();
    let with_formulas: Vec<String> =
        plain.lines().enumerate().map(|(row, line)| format!("{line},{}O\n", "C".repeat(row))).collect();
    let semicolons = format!("\u{feff}{}", plain.replace(',', ";").replace('.', ",").replace('\n', "\r\n"));
    for text in [format!(",task,size,colour\n{}", numbered.concat()), with_formulas.concat(), semicolons] {
        desk.write("tasks.csv", &text);
        assert_eq!(desk.ok("suggest FILES --task small"), expected, "{text}");
    }
}

#[test]
fn a_faulty_table_of_descriptors_is_refused_with_its_place() {
    let desk = sized_tasks();
    let sound = desk.read("tasks.csv");
    for (text, expected) in [
        (sound.replace("T3,8,", "T3,8o,"), &["line 5", "column `size`"][..]),
        (sound.replace("T3,", "t2,"), &["`t2` has two rows"]),
        (sound.replace("T3,", ","), &["line 5", "name is empty"]),
        ("task\nT1\n".into(), &["tasks.csv", "a row per task"]),
    ] {
        desk.write("tasks.csv", text);
        desk.refuses("suggest FILES --task small", &[expected, &["`task_descriptors`"]].concat());
    }
    std::fs::remove_file(desk.path("tasks.csv")).unwrap();
    desk.refuses("suggest FILES --task small", &["`task_descriptors`", "tasks.csv"]);
    desk.write("space.toml", format!("{LINE}[task_descriptors]\nT1 = {{ size = 2 }}\nT2 = {{ size = 'big' }}"));
    desk.refuses("suggest FILES --task small", &["task `T2`, column `size`", "is text"]);
}
