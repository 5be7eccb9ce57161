//! Parquet files and partitioned folders. `fixtures/make_parquet.py` wrote them with pyarrow.

use crate::desk::*;

fn parquet(name: &str) -> Vec<u8> {
    std::fs::read(fixture(&format!("parquet/{name}.parquet"))).unwrap()
}

#[test]
fn every_compression_gives_what_the_csv_does() {
    let expected = Desk::with(SPACE, DATA).ok("suggest FILES --task New -n 2");
    for compression in ["none", "snappy", "gzip", "brotli", "lz4", "zstd"] {
        assert_eq!(Desk::with(SPACE, parquet(compression)).ok("suggest FILES --task New -n 2"), expected);
    }
    let desk = Desk::with(SPACE, parquet("zstd"));
    assert!(desk.ok("init data.csv --maximize yield").contains("heat = { min = -100, max = 1900 }"));
    desk.refuses("suggest FILES --task New --append", &["a Parquet file"]);
    desk.write("data.csv", &parquet("zstd")[..900]);
    desk.refuses("suggest FILES --task New", &["data.csv", "cut short"]);
}

#[test]
fn dates_records_decimals_and_nan_are_read_and_lists_are_left_out() {
    let space = "task = 'day'\nobjectives.loss = 'minimize'\n[parameters]\n'config.rate' = { min = 1e-8, max = 1, log = true }\n'config.warm'.choices = [true, false]\ndose = { min = 0, max = 5 }";
    let desk = Desk::with(space, parquet("types"));
    let (best, notes) = desk.both("best FILES --task 2026-03-02");
    assert_eq!(cells(&best)[1][..4], ["1e-7", "false", "2.5", "1"]);
    assert!(notes.contains("lists are left out: `curve`"), "{notes}");
}

#[test]
fn a_partitioned_folder_gives_its_rows_their_columns() {
    let desk = Desk::with(LINE, "task,x,y\nred wine,0.1,3\nred wine,0.6,1\nred wine,0.9,2\nnew,0.2,5\n");
    desk.write("parts/task=red%20wine/year=2025/part-0.csv", "x,y\n0.1,3\n0.6,1\n");
    desk.write("parts/task=red%20wine/year=2026/part-0.csv", "x,y\n0.9,2\n");
    desk.write("parts/task=new/part-0.csv", "x,y\n0.2,5\n");
    desk.write("parts/_SUCCESS", "");
    assert_eq!(desk.ok("suggest space.toml parts --task new"), desk.ok("suggest FILES --task new"));
}

#[test]
fn a_table_that_keeps_overwritten_rows_is_refused() {
    let desk = Desk::with_case("delta-stale-rows");
    for folder in ["data", "data/task=a"] {
        desk.refuses(&format!("best space.toml {folder}"), &["`_delta_log`", "Delta Lake"]);
    }
    std::fs::remove_dir_all(desk.path("data/_delta_log")).unwrap();
    desk.write("metadata/v1.metadata.json", "{}");
    desk.refuses("best space.toml data", &["Iceberg"]);
}

#[test]
fn files_without_an_ending_are_read_or_named() {
    let desk = Desk::with_case("hive-no-ending");
    desk.write("data/_metadata", desk.bytes("data/task=a/000000_0"));
    desk.write("data/task=d/000000_0", "0.5\u{1}3\n");
    let (_, notes) = desk.both("suggest space.toml data --task new");
    assert!(notes.contains("of 3 past tasks") && notes.contains("not read") && notes.contains("task=d"), "{notes}");
    assert!(!notes.contains("_metadata"), "{notes}");
}

#[test]
fn uuids_and_decimals_name_tasks() {
    let desk = Desk::with_case("parquet-uuid");
    assert!(desk.both("init duck_uuid.parquet --minimize y").1.contains("3 task(s)"));
    assert_eq!(desk.rows("best space.toml arrow_uuid.parquet --task b72f1bcd-e229-57e2-bb24-d01077785f16").len(), 1);

    let result = Desk::with_case("parquet-decimal-name").json("suggest space.toml data.parquet --task 3");
    let mut tasks: Vec<_> = result["weights"].as_array().unwrap().iter().map(|own| own["task"].as_str()).collect();
    tasks.sort();
    assert_eq!(tasks, [Some("1"), Some("2")]);
}

#[test]
fn an_unused_column_of_any_type_is_left_alone() {
    let desk = Desk::with_case("parquet-unused-column");
    for file in ["duck_interval.parquet", "duck_infinity.parquet"] {
        assert_eq!(desk.rows(&format!("best space.toml {file} --task a"))[0]["x"], 0.6);
        assert!(desk.ok(&format!("init {file} --minimize y")).contains("\nx = {"));
    }
}

#[test]
fn no_file_is_added_to_a_folder_of_parquet() {
    let desk = Desk::with_case("append-breaks-parquet-folder");
    for (folder, task, kind) in
        [("data", "a", "partitioned"), ("data", "new", "partitioned"), ("data/task=a", "new", "Parquet")]
    {
        desk.refuses(&format!("suggest space.toml {folder} --task {task} --append"), &[kind]);
        assert!(!desk.path(&format!("{folder}/{task}.csv")).exists());
    }
}
