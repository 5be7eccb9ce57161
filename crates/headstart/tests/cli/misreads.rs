//! Tables that could be misread in silence, or refused without cause.

use crate::desk::*;

#[test]
fn a_descriptor_that_cannot_be_read_is_an_error() {
    let desk = Desk::with_case("descriptor-column-dropped");
    let predict = |space: &str| format!("predict {space}.toml data.csv --task new --at at.csv");
    let expected = desk.ok(&predict("plain"));
    desk.refuses(&predict("dollars"), &["column `price`", "`$1250`"]);

    let with_prices = |dress: fn(&str) -> String| {
        let dressed = |(line, row): (&str, usize)| {
            let (rest, price) = line.rsplit_once(',').unwrap();
            format!("{rest},{}\n", if row == 0 { price.into() } else { dress(price) })
        };
        desk.write("dollars.csv", desk.read("plain.csv").lines().zip(0..).map(dressed).collect::<String>());
    };
    for dress in [|price: &str| format!("({price})"), |price: &str| format!("{price}-")] {
        with_prices(dress);
        desk.refuses(&predict("dollars"), &["column `price`"]);
    }
    with_prices(|price| format!("{price} USD"));
    assert_eq!(desk.ok(&predict("dollars")), expected);
}

#[test]
fn a_status_with_a_rare_word_is_still_found() {
    let desk = Desk::with_case("wandb-preempting");
    desk.write("space.toml", desk.ok("init data.csv --minimize loss"));
    assert_eq!(desk.rows("best FILES")[0]["lr"], 0.55);

    desk.edit("data.csv", "preempting", "hibernating");
    let (space, summary) = desk.both("init data.csv --minimize loss");
    assert!(summary.lines().any(|line| line.starts_with("? State") && line.contains("`hibernating`")), "{summary}");
    desk.write("space.toml", space);
    assert!(desk.both("best FILES").1.contains("add status = \"State\""));
}

#[test]
fn a_row_of_dashes_gives_no_units() {
    for dashes in [",-,-", "-,[-],–", "---,---,---", "Units,-,"] {
        let desk = Desk::with_case("units-row-of-dashes");
        desk.edit("data.csv", ",-,-", dashes);
        let (best, notes) = desk.both("best FILES");
        assert!(cells(&best)[1][0] == "0.5" && notes.contains("line 2: this row is read as"), "{dashes}: {notes}");
    }
}

#[test]
fn comments_and_fences_around_json_are_skipped_and_other_text_is_named() {
    let desk = Desk::with_case("jsonl-comment-line");
    let commented = desk.read("trials.jsonl");
    let rows = commented.split_once('\n').unwrap().1;
    let array = format!("```json\n[{}]\n```\n", rows.trim().replace('\n', ",\n"));
    let csv = "```csv\ntask,x,y\nnew,0.1,3\nnew,0.5,1\n```\n";
    for text in [&commented, &format!("```\n{rows}```\n"), &format!("{rows}# the end\n"), &array, csv] {
        desk.write("data.csv", text);
        assert_eq!(desk.rows("best FILES --task new")[0]["x"], 0.5, "{text}");
    }
    desk.write("data.csv", format!("My results:\n{rows}"));
    desk.refuses("best FILES --task new", &["line 1", "not a JSON object"]);
}

#[test]
fn the_largest_number_is_allowed_and_a_larger_one_names_the_limit() {
    let desk = Desk::with_case("limit-messages");
    assert_eq!(desk.rows("best FILES --task new")[0]["x"], 0.5);
    desk.refuses("best wide.toml data.csv --task new", &["1.1e100", "the limit is 1e100"]);
}

#[test]
fn a_probability_is_at_most_one() {
    let rows = Desk::with_case("p-feasible-above-one").rows("suggest FILES --task new --acquisition kg");
    assert!((0.0..=1.0).contains(&number(&rows[0], "p_feasible")));
}
