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
