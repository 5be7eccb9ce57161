//! Writing into the user's table.

use crate::desk::*;

#[test]
fn append_keeps_the_files_bytes_and_style_and_reads_back() {
    let noted = DATA.lines().map(|line| format!("{line},note\r\n")).collect::<String>();
    let forms: [(Vec<u8>, &str); 6] = [
        (DATA.trim_end().into(), "\nNew,"),
        (format!("\u{feff}Title\r\n{noted}").into(), ",,\r\n"),
        (encoding_rs::WINDOWS_1252.encode(&with_decimal_commas()).0.into(), "New;"),
        (utf16(&format!("\u{feff}{}", rewritten(b'\t', |_, cell| cell.into())), u16::to_le_bytes), "N\0e\0w\0\t\0"),
        (as_json_lines().into(), "\"yield\":null}\n"),
        (DATA.replace('\n', "\r").into(), ",\r"),
    ];
    let clean = Desk::with(SPACE, DATA);
    let expected = [clean.ok("suggest FILES --task new -n 6 --append"), clean.ok("suggest FILES --task new")];
    for (before, mark) in forms {
        let desk = Desk::with(SPACE, &before);
        assert_eq!([desk.ok("suggest FILES --task new -n 6 --append"), desk.ok("suggest FILES --task new")], expected);
        let added = text(desk.bytes("data.csv").strip_prefix(&before[..]).expect("the old bytes stay"));
        assert!(added.contains(mark) && !(mark == "New;" && added.contains('.')), "{added}");
        assert_eq!(desk.files(), ["data.csv", "space.toml"], "nothing is left lying about");
    }
}

#[test]
fn text_never_becomes_a_formula_and_reads_back_as_the_same_choice() {
    let space = "objectives.y = 'minimize'\nparameters.c.choices = ['=1+1', '+x', '-b', '@cmd', \"'=q\", '-5']";
    let desk = Desk::with(space, "task,c,y\n");
    let printed = desk.ok("suggest FILES --task =evil() -n 6 --append");
    for cell in [cells(&printed), cells(&desk.read("data.csv"))].concat().concat() {
        assert!(!cell.starts_with(['=', '+', '-', '@']) || cell.parse::<f64>().is_ok(), "{cell}");
    }
    desk.refuses("suggest FILES --task =evil()", &["exhausted"]);
}

#[test]
fn a_small_space_runs_out_across_processes() {
    let desk = Desk::with(
        "objectives.y = 'minimize'\nparameters.a.choices = ['p', 'q', 'r']\nparameters.b.choices = ['s', 't']",
        "",
    );
    assert_eq!(cells(&desk.ok("suggest FILES -n 4 --append")).len(), 5);
    let (rows, notes) = desk.both("suggest FILES -n 4 --append");
    assert!(cells(&rows).len() == 3 && notes.contains("only 2"), "{notes}");
    desk.refuses("suggest FILES -n 4 --append", &["exhausted"]);
}

#[test]
fn what_cannot_be_written_safely_is_refused_and_left_alone() {
    let workbook = std::fs::read(fixture("cases/workbooks/stray.ods")).unwrap();
    let legacy = encoding_rs::WINDOWS_1252.encode(DATA).0.into_owned();
    let of_workbook = Desk::with_case("workbooks").read("space.toml");
    for (space, before, task, expected) in
        [(&*of_workbook, workbook, "New", "save it as CSV"), (SPACE, legacy, "新", "save the file as UTF-8")]
    {
        let desk = Desk::with(space, &before);
        desk.refuses(&format!("suggest FILES --task {task} --append"), &[expected]);
        assert_eq!(desk.bytes("data.csv"), before);
    }
}

#[test]
fn eight_concurrent_appends_keep_every_row_and_repeat_no_point() {
    let desk = Desk::with(SPACE, DATA);
    let printed: Vec<Vec<String>> = std::thread::scope(|scope| {
        let callers =
            [(); 8].map(|()| scope.spawn(|| cells(&desk.ok("suggest FILES --task New -n 2 --append")).split_off(1)));
        callers.into_iter().flat_map(|caller| caller.join().unwrap()).collect()
    });
    let settings = |rows: &[Vec<String>], first: usize| -> std::collections::BTreeSet<_> {
        rows.iter()
            .map(|row| (row[first].parse::<f64>().unwrap().to_bits(), row[first + 1..first + 3].to_vec()))
            .collect()
    };
    let stored = cells(&desk.read("data.csv")).split_off(11);
    assert_eq!((stored.len(), settings(&stored, 1).len()), (16, 16));
    assert_eq!(settings(&stored, 1), settings(&printed, 0));
}

#[cfg(unix)]
#[test]
fn append_keeps_a_link_and_the_files_permissions() {
    use std::os::unix::fs::PermissionsExt;
    let desk = Desk::with(SPACE, DATA);
    std::fs::set_permissions(desk.path("data.csv"), std::fs::Permissions::from_mode(0o640)).unwrap();
    std::os::unix::fs::symlink("data.csv", desk.path("link.csv")).unwrap();
    desk.ok("suggest space.toml link.csv --task New --append");
    assert!(desk.path("link.csv").is_symlink() && cells(&desk.read("data.csv")).len() == 12);
    assert_eq!(desk.path("data.csv").metadata().unwrap().permissions().mode() & 0o777, 0o640);
}

#[cfg(unix)]
#[test]
fn a_colleagues_append_keeps_the_owner_and_the_group() {
    use std::os::unix::fs::{MetadataExt, PermissionsExt, chown};
    use std::os::unix::process::CommandExt;

    let (owner, colleague, group) = (60001, 60002, 60003);
    let desk = Desk::with(SPACE, DATA);
    if chown(desk.path("data.csv"), Some(owner), Some(group)).is_err() {
        return eprintln!("skipped: only root can act as two users");
    }
    // Copied from here, the open file could pass to another test's child, and the program would be too busy to start.
    let copy = std::process::Command::new("cp").arg(env!("CARGO_BIN_EXE_headstart")).arg(desk.path("program")).status();
    assert!(copy.unwrap().success());
    for (name, mode) in [(".", 0o777), ("data.csv", 0o660), ("space.toml", 0o644)] {
        std::fs::set_permissions(desk.path(name), std::fs::Permissions::from_mode(mode)).unwrap();
    }
    for (user, rows) in [(colleague, 12), (owner, 13), (0, 14)] {
        let mut command = std::process::Command::new(desk.path("program"));
        command.args("suggest space.toml data.csv --task New --append".split(' ')).current_dir(desk.path("."));
        let output = command.uid(user).gid(group).output().unwrap();
        assert!(output.status.success(), "{}", text(&output.stderr));
        let metadata = desk.path("data.csv").metadata().unwrap();
        assert_eq!((metadata.uid(), metadata.gid(), metadata.mode() & 0o777), (owner, group, 0o660));
        assert_eq!(cells(&desk.read("data.csv")).len(), rows);
    }
}

/// On SMB a lock on the table would bar reading it, and on NFS one on its folder would reach no other host.
#[test]
fn the_lock_is_on_a_file_of_its_own() {
    let desk = Desk::with(SPACE, DATA);
    let locked = |name: &str| {
        let file = std::fs::File::open(desk.path(name)).unwrap();
        file.lock().unwrap();
        file
    };
    let _table_and_folder = cfg!(unix).then(|| [locked("data.csv"), locked(".")]);
    desk.write(".data.csv.lock", "");
    let lock = locked(".data.csv.lock");
    let mut writer = desk.command("suggest FILES --task New --append");
    let mut writer = writer.stdout(std::process::Stdio::null()).stderr(std::process::Stdio::null()).spawn().unwrap();
    std::thread::sleep(std::time::Duration::from_millis(500));
    assert_eq!(desk.read("data.csv"), DATA);
    drop(lock);
    assert!(writer.wait().unwrap().success() && cells(&desk.read("data.csv")).len() == 12);
}
