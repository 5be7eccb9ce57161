//! Workbooks as spreadsheet programs save them.

use crate::desk::*;

fn best(desk: &Desk, file: &str) -> Vec<String> {
    cells(&desk.ok(&format!("best space.toml {file}"))).remove(1)
}

#[test]
fn blank_columns_far_cells_errors_and_hidden_sheets_change_nothing() {
    let desk = Desk::with_case("workbooks");
    for file in ["colB_blank.ods", "colB_blank.xlsx", "stray.ods", "err.xlsx", "hidden.xlsx"] {
        assert_eq!(best(&desk, file)[..3], ["70", "60", "91"], "{file}");
    }
    assert_eq!(best(&desk, "pct.xlsx"), best(&desk, "pct.csv"));
}

#[test]
fn a_formula_without_a_value_is_refused() {
    Desk::with_case("workbooks").refuses("best space.toml formula.xlsx", &["formula", "open the file", "save it"]);
}

#[test]
fn a_date_names_a_task() {
    assert_eq!(best(&Desk::with_case("workbooks"), "date.xlsx --task 2026-03-02")[..3], ["70", "60", "91"]);
}

#[test]
fn a_folder_gives_its_old_workbooks_too() {
    let desk = Desk::with_case("workbooks");
    for file in ["new.xlsx", "old.xls"] {
        desk.write(&format!("folder/{file}"), std::fs::read(fixture("cases/workbooks/folder").join(file)).unwrap());
    }
    assert_eq!(best(&desk, "folder --task old").len(), best(&desk, "folder --task new").len());
}

#[test]
fn each_sheet_is_a_task_and_one_can_be_chosen() {
    let desk = Desk::with_case("sheet-per-task");
    let third = best(&desk, "trials.xlsx --task batch3");
    assert_eq!(best(&desk, "trials.xlsx --sheet batch3")[..2], third[..2]);
    assert_ne!(best(&desk, "trials.xlsx --sheet batch1")[..2], third[..2]);
    assert!(desk.ok("backtest space.toml trials.xlsx --budget 3").contains("auto,3,"));
    desk.refuses("best space.toml trials.xlsx --sheet batch9", &["batch9", "batch1"]);
}
