//! Tables as people save them.

use headstart::{Campaign, Hints, Setup, Table};
use proptest::prelude::*;

use crate::desk::*;

const SUGGEST: &str = "suggest FILES --task New -n 2";

fn each_line(change: impl Fn(usize, &str) -> String) -> String {
    DATA.lines().enumerate().map(|(index, line)| change(index, line) + "\n").collect()
}

#[test]
fn every_form_of_a_table_gives_the_same_result() {
    let numeric = |change: fn(&str) -> String| {
        rewritten(b',', move |_, cell| if cell.parse::<f64>().is_ok() { change(cell) } else { cell.into() })
    };
    let reversed = cells(DATA)
        .into_iter()
        .map(|row| row.iter().rev().map(|cell| format!("\"{cell}\"")).collect::<Vec<_>>().join(",") + "\n");
    let forms: Vec<(&str, Vec<u8>)> =
        vec![
            ("byte-order mark", format!("\u{feff}{DATA}").into()),
            ("UTF-16", utf16(&format!("\u{feff}{}", rewritten(b'\t', |_, cell| cell.into())), u16::to_le_bytes)),
            ("UTF-16, big-endian, unmarked", utf16(DATA, u16::to_be_bytes)),
            ("Windows code page", encoding_rs::WINDOWS_1252.encode(DATA).0.into()),
            ("Mac code page", encoding_rs::MACINTOSH.encode(&DATA.replace('\n', "\r")).0.into()),
            ("CRLF without a last one", DATA.trim_end().replace('\n', "\r\n").into()),
            ("decimal commas", with_decimal_commas().into()),
            (
                "grouped thousands",
                with_decimal_commas()
                    .replace("1234,5", "1 234,5")
                    .replace("1500", "1.500")
                    .replace("1900", "1\u{202f}900")
                    .into(),
            ),
            ("English thousands", DATA.replace("1234.5", "\"1,234.5\"").replace("1500", "\"1,500\"").into()),
            ("sep line", format!("sep=|\n{}", rewritten(b'|', |_, cell| cell.into())).into()),
            ("title rows", format!("Screening, week 3\nyield,per cent\n\n,,,,\n{DATA}").into()),
            ("empty rows", each_line(|_, line| format!("{line}\n\n,,,,")).into()),
            ("repeated header", format!("{DATA}{}", DATA.lines().next().unwrap()).into()),
            (
                "other columns",
                each_line(|index, line| {
                    format!("{},{line},note {index},", if index == 0 { String::new() } else { index.to_string() })
                })
                .into(),
            ),
            ("other order", reversed.collect::<String>().into()),
            ("case and spaces", rewritten(b',', |_, cell| format!(" {}\u{a0}", cell.to_uppercase())).into()),
            ("two spellings of a task", DATA.replacen("Older", "older ", 1).into()),
            ("decomposed accents", DATA.replace('é', "e\u{301}").into()),
            (
                "percentages",
                rewritten(b',', |column, cell| {
                    if column == 4 && cell.parse::<f64>().is_ok() { format!("{cell}%") } else { cell.into() }
                })
                .into(),
            ),
            ("Unicode minus", DATA.replace("-10.5", "−10.5").into()),
            ("missing marks", DATA.replacen(",\n", ",NA\n", 1).replace(",\n", ",#N/A\n").into()),
            ("whole numbers with a point", numeric(|cell| format!("{:?}", cell.parse::<f64>().unwrap())).into()),
            ("exponents", numeric(|cell| format!("{:E}", cell.parse::<f64>().unwrap())).into()),
            ("guarded formula", DATA.replace("=SUM", "'=SUM").into()),
            ("JSON Lines", as_json_lines().into()),
            ("JSON array", format!("[{}]", as_json_lines().trim().replace('\n', ",\n")).into()),
            ("workbook", std::fs::read(fixture("trials.xlsx")).unwrap()),
        ];
    let expected = Desk::with(SPACE, DATA).ok(SUGGEST);
    for (form, bytes) in forms {
        let output = Desk::with(SPACE, bytes).run(SUGGEST);
        assert_eq!(text(&output.stdout), expected, "{form}: {}", text(&output.stderr));
    }
    for space in
        [utf16(&format!("\u{feff}{SPACE}"), u16::to_le_bytes), encoding_rs::WINDOWS_1252.encode(SPACE).0.into()]
    {
        assert_eq!(Desk::with(space, DATA).ok(SUGGEST), expected);
    }
}

#[test]
fn a_folder_with_a_file_per_task_reads_as_one_table() {
    let desk = Desk::with(SPACE, DATA);
    for task in ["Old", "Older", "New"] {
        let rows =
            DATA.lines().filter_map(|line| line.strip_prefix("task,").or(line.strip_prefix(&format!("{task},"))));
        desk.write(&format!("runs/{task}.csv"), rows.collect::<Vec<_>>().join("\n"));
    }
    desk.write("runs/~$Old.xlsx", "a lock file");
    desk.write("runs/README.md", "notes");
    assert_eq!(desk.ok("suggest space.toml runs --task new -n 2 --append"), desk.ok(SUGGEST));
    desk.ok("suggest space.toml runs --task Newest --append");
    assert_eq!((cells(&desk.read("runs/New.csv")).len(), cells(&desk.read("runs/Newest.csv")).len()), (6, 2));
    desk.refuses("suggest space.toml runs --task ../escape --append", &["cannot be the name of a file"]);
}

#[test]
fn faults_name_the_file_line_column_and_value() {
    for (data, expected) in [
        (DATA.replace("passes", "pases"), vec!["data.csv, line 1", "no column `passes`", "did you mean `pases`?"]),
        (
            DATA.replace("1100,3,XPhos", "1100,3,XPos"),
            vec!["data.csv, line 9, column `ligand`: `XPos`", "did you mean `XPhos`?"],
        ),
        (
            format!("Title\r\n\r\n{}", DATA.replace("800", "hot").replace('\n', "\r\n")),
            vec!["line 6, column `heat`: `hot`: a number is needed"],
        ),
        (DATA.replace("51.5", "#DIV/0!"), vec!["line 7, column `yield`: `#DIV/0!`"]),
        (DATA.replace("Older,300", "Older,"), vec!["line 6, column `heat`: an empty cell"]),
        (DATA.replace("Older,300", ",300"), vec!["line 6, column `task`", "needs its task's name"]),
        (DATA.replace("12.5", "12,5"), vec!["line 2", "the header has only 5"]),
        (DATA.replace("Old,800", "Old,\"800"), vec!["line 4", "never closed"]),
        (DATA.replace("task,heat", "Heat,HEAT"), vec!["columns 1 and 2 are both named `heat`"]),
        (DATA.replace("12.5", "1e200"), vec!["line 2, column `yield`", "1e100"]),
        (DATA.replace("800", &"8".repeat(200_000)), vec!["line 4, column 2", "limit"]),
        (
            "heat,passes,ligand,yield\n\"1,200\",1,XPhos,3\n".into(),
            vec!["line 2, column `heat`", "could be 1200 or 1.2", "--decimal"],
        ),
        (
            "heat,passes,ligand,yield\n1,1,XPhos,45%\n2,1,XPhos,0.3\n".into(),
            vec!["line 2, column `yield`", "mixes percentages"],
        ),
        (as_json_lines().replacen('}', "", 1), vec!["line 1", "not a JSON object"]),
        ("PK\u{3}\u{4} cut short".into(), vec!["workbook cannot be read"]),
    ] {
        Desk::with(SPACE, data).refuses(SUGGEST, &expected);
    }
}

#[test]
fn past_rows_that_teach_nothing_are_skipped_and_counted() {
    let data = format!(
        "{DATA}Old,5,1,XPhos,failed\nOld,6,1,XPhos,NaN\nOld,7,1,SPhos,3\nOld,9000,12,XPhos,3\nNew.,1,1,XPhos,3\n"
    );
    let (_, notes) = Desk::with(SPACE, data).both(SUGGEST);
    assert!(
        notes.contains("skipped 3 pending or failed")
            && notes.contains("skipped 1 row(s)")
            && notes.contains("line 14"),
        "{notes}"
    );
    assert!(notes.contains("`New` and `New.` are read as two tasks"), "{notes}");
}

#[test]
fn percentages_follow_a_parameters_bounds_and_flags_settle_what_is_ambiguous() {
    let best = |space: &str, data: &[u8], flags: &str| {
        cells(&Desk::with(space, data).ok(&format!("best FILES{flags}")))[1][0].clone()
    };
    assert_eq!(best(LINE, b"x,y\n7%,1\n", ""), "0.07");
    assert_eq!(best(&LINE.replace("max = 1", "max = 100"), b"x,y\n7%,1\n", ""), "7");
    assert_eq!(best(&LINE.replace("max = 1", "max = 2"), b"x,y\n\"1,200\",1\n", " --decimal comma"), "1.2");
    let (desk, words) = (Desk::with(LINE, encoding_rs::WINDOWS_1251.encode("task,x,y\nопыт,0.5,1\n").0), "best FILES");
    assert!(desk.both(words).1.contains("read as windows-1252"));
    assert_eq!(desk.json("best FILES --encoding cp1251")["task"], "опыт");
}

#[test]
fn pass_and_fail_label_a_past_task() {
    let rows = (0..20).map(|step| {
        format!("screen,{},{}\n", f64::from(step) / 19.0, if (11..16).contains(&step) { "pass" } else { "fail" })
    });
    let desk = Desk::with(LINE, format!("task,x,y\n{}", rows.collect::<String>()));
    assert!((0.55..0.82).contains(&desk.json("suggest FILES --task new")["rows"][0]["x"].as_f64().unwrap()));
    assert!(desk.both("fit FILES --model tuned-prior -o labels.prior").1.contains("20 rows"));
}

fn read(bytes: &[u8]) -> bo::Result<serde_json::Value> {
    let (space, mut setup) = (bo::Space::from_toml(SPACE)?, Setup::default());
    let table = Table::parse("data".as_ref(), bytes, &Hints::for_space(&space))?;
    setup.task = Some("New".into());
    Ok(Campaign::open(space, &[table], setup)?.trials(true))
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 1500,
        rng_seed: proptest::test_runner::RngSeed::Fixed(0),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn a_damaged_table_is_read_or_refused_by_name(
        form in 0usize..5,
        edits in prop::collection::vec((0.0..1.0f64, prop_oneof![any::<u8>(), prop::sample::select(&b"\",;\n\r.%e-{}\\"[..])]), 1..4),
    ) {
        let mut bytes: Vec<u8> = match form {
            0 => DATA.into(),
            1 => with_decimal_commas().into(),
            2 => as_json_lines().replace("null", "NaN").into(),
            3 => utf16(DATA, u16::to_le_bytes),
            _ => std::fs::read(fixture("trials.xlsx")).unwrap(),
        };
        for (at, byte) in edits {
            let at = (at * bytes.len() as f64) as usize;
            bytes[at] = byte;
        }
        if let Err(error) = read(&bytes) {
            prop_assert!(error.is_bad_input() && error.to_string().starts_with("data"), "{error}");
        }
    }

    #[test]
    fn a_number_reads_back_in_every_style(whole in 0u32..9_999_999, cents in 1u32..100, negative: bool, style in 0usize..5) {
        let (group, mark, minus) = [("", ".", "-"), (",", ".", "-"), (".", ",", "-"), ("\u{a0}", ",", "−"), ("'", ".", "-")][style];
        let digits: Vec<String> = whole.to_string().as_bytes().rchunks(3).rev().map(text).collect();
        let written = format!("{}{}{mark}{cents:02}", if negative { minus } else { "" }, digits.join(group));
        let rows = read(format!("heat\tpasses\tligand\tyield\n1\t1\tXPhos\t{written}").as_bytes()).unwrap();
        let expected: f64 = format!("{}{whole}.{cents:02}", if negative { "-" } else { "" }).parse().unwrap();
        prop_assert_eq!(rows[0]["yield"].as_f64(), Some(expected));
    }
}

#[test]
fn units_and_other_spellings_of_a_column_change_nothing() {
    let space = "objectives.yield = 'maximize'\nparameters.residence_time_s = { min = 0, max = 99 }\nparameters.heat = { min = 0, max = 99 }";
    let expected = Desk::with(space, "residence_time_s,heat,yield\n10,20,5\n50,70,9\n90,40,7\n").ok("suggest FILES");
    for data in [
        "Residence Time S,Heat,Yield\n10,20,5\n50,70,9\n90,40,7\n",
        "residence_time_s,heat,yield\ns,°C,%\n10,20,5\n50,70,9\n90,40,7\n",
        "residence_time_s,heat,yield\n-,,$\n10,20,5\n50,70,9\n90,40,7\n",
        "Residence time (s),Heat [°C],yield\n10 s,20 °C,5\n50s,70,9\n90,40°C,7\n",
    ] {
        assert_eq!(Desk::with(space, data).ok("suggest FILES"), expected, "{data}");
    }
    let other_unit = "Residence time (s),heat,yield\n10 s,20,5\n2 min,70,9\n";
    Desk::with(space, other_unit).refuses("suggest FILES", &["line 3", "`2 min`"]);
}

#[test]
fn a_row_of_totals_is_no_trial() {
    let space = "objectives.y = 'maximize'\nparameters.x = { min = 0, max = 99 }";
    let rows = "task;x;y\na;10;5,5\na;50;9\na;20;7\n";
    let suggested = |data: String| Desk::with(space, data).both("suggest FILES --task new");
    let (expected, _) = suggested(rows.into());
    for totals in ["Total;80;21,5\n", "TOTAL:;;21,5\n"] {
        let (output, notes) = suggested(format!("{rows}{totals}"));
        assert_eq!(output, expected);
        assert!(notes.contains("line 5: this row holds totals"), "{notes}");
    }
    for task in ["total;30;4\n", "total;80;21,5\ntotal;5;3\n"] {
        let (output, notes) = suggested(format!("{rows}{task}"));
        assert!(output != expected && !notes.contains("holds totals"), "{notes}");
    }

    let desk = Desk::with(space, format!("{rows}Total;80;21,5\n"));
    for _ in 0..2 {
        assert!(desk.both("suggest FILES --task a --append").1.contains("holds totals"));
    }
    assert!(desk.read("data.csv").starts_with(&format!("{rows}Total;80;21,5\na;")));
}
