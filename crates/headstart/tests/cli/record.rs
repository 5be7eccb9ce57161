//! The record as a laboratory keeps it: weighed amounts, replicates, and a workbook that takes new rows.

use crate::desk::*;

#[test]
fn a_row_as_it_was_weighed_can_be_best() {
    let desk = Desk::with_case("as-weighed");
    assert_eq!(desk.rows("best FILES")[0]["y"], 80.0);
    desk.edit("space.toml", "c = { min = 0, max = 100 }", "c = { min = 0, max = 100, when = 'a < 100' }");
    assert_eq!(desk.rows("best FILES")[0]["y"], 80.0);

    let desk = Desk::with(
        "objectives.y = 'max'\nparameters.t = { min = 40, max = 120, step = 5 }",
        "t,y\n40,20\n60,55\n80.4,85\n110,30\n",
    );
    assert_eq!(desk.rows("best FILES")[0]["t"], 80.4);
    assert!(desk.rows("suggest FILES -n 4 --replicates").iter().all(|row| number(row, "t") % 5.0 == 0.0));
}

#[test]
fn a_better_row_that_is_barred_is_named_with_the_reason() {
    let desk = Desk::with_case("as-weighed");
    desk.edit("data.csv", "33.38", "40");
    desk.write("data.csv", desk.read("data.csv") + "110,-5,-5,70\n10,10,10,5\n");
    let (best, notes) = desk.both("best FILES");
    assert!(best.contains("50,50,0,50"), "{best}");
    assert!(
        notes.contains("data.csv, line 8: measured better") && notes.contains("breaks \"a + b + c = 100\""),
        "{notes}"
    );
    assert!(
        notes.contains("line 9: measured better")
            && notes.contains("`a` is outside its bounds")
            && !notes.contains("line 10"),
        "{notes}"
    );
}

#[test]
fn best_shows_the_mean_and_the_count_of_replicates() {
    let best = Desk::with_case("best-shows-first-replicate").rows("best FILES").remove(0);
    assert!(best["x"] == 0.6 && best["y"] == 71.0 && best["replicates"] == 6, "{best}");
}

#[test]
fn a_workbook_takes_rows_below_its_title_and_numbers_them() {
    let desk = Desk::with(format!("trial = 'no'\n{SPACE}"), "");
    desk.write("book.xlsx", std::fs::read(fixture("trials.xlsx")).unwrap());
    let before = desk.rows("best space.toml book.xlsx --task Old");
    let mut seen = Vec::new();
    for _ in 0..2 {
        seen.extend(
            cells(&desk.ok("suggest space.toml book.xlsx --task New -n 3 --append"))
                .into_iter()
                .skip(1)
                .map(|row| row[..3].to_vec()),
        );
    }
    assert!((1..6).all(|row| !seen[..row].contains(&seen[row])), "{seen:?}");
    assert_eq!(desk.rows("best space.toml book.xlsx --task Old"), before);

    #[cfg(unix)]
    {
        desk.ok("run space.toml book.xlsx --task New --budget 9 -- echo {passes}00");
        let best = desk.rows("best space.toml book.xlsx --task New").remove(0);
        let row = &seen[number(&best, "no") as usize - 1];
        assert!(number(&best, "heat") == row[0].parse::<f64>().unwrap() && best["ligand"] == row[2], "{best}");
        desk.ok("report space.toml book.xlsx --task New -o report.html");
        assert!(desk.read("report.html").contains(">no</th>"));
    }
}

#[test]
fn rows_go_to_the_sheet_of_their_task() {
    let desk = Desk::with_case("sheet-per-task");
    let first = desk.ok("suggest space.toml trials.xlsx --sheet batch1");
    let second = desk.ok("suggest space.toml trials.xlsx --sheet batch2");
    desk.ok("suggest space.toml trials.xlsx --task batch2 -n 2 --append");
    assert_eq!(desk.ok("suggest space.toml trials.xlsx --sheet batch1"), first);
    assert_ne!(desk.ok("suggest space.toml trials.xlsx --sheet batch2"), second);
    desk.refuses("suggest space.toml trials.xlsx --task batch9 --append", &["add one named `batch9`"]);
}
