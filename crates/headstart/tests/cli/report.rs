//! The HTML report.

use std::process::Command;

use crate::desk::*;

const HOSTILE: &str = "</svg><script>document.title='taken'</script>";

fn hostile_report() -> Desk {
    let space = SPACE
        .replace("XPhos", "<img src=x onerror=alert(1)>")
        .replace("yield = \"maximize\"", "yield = \"maximize\"\n\"<b>cost\" = \"minimize\"");
    let rows = DATA.lines().zip(0..).map(|(line, row)| {
        format!(
            "{line},{}\n",
            if row == 0 {
                "<b>cost".into()
            } else if line.ends_with(',') {
                String::new()
            } else {
                (row * 7 % 5).to_string()
            }
        )
    });
    let data = rows.collect::<String>().replace("XPhos", "<img src=x onerror=alert(1)>").replace("Older", HOSTILE)
        + "New,1500,1,=SUM(A1),40,3\nNew,300,8,=SUM(A1),12,1\nNew,900,4,=SUM(A1),31,2\nNew,1800,2,=SUM(A1),47,5\n";
    let desk = Desk::with(space, data);
    desk.ok("report FILES --task New -o report.html");
    desk
}

#[test]
fn a_report_has_every_part_and_users_names_stay_text() {
    let desk = hostile_report();
    let page = desk.read("report.html");
    for part in [
        "Next suggestions",
        "Best rows",
        "Progress",
        "Pareto front",
        "Leave-one-out",
        "Which past tasks matter",
        "effect",
        "&lt;script&gt;",
    ] {
        assert!(page.contains(part), "{part}");
    }
    // The page's own two scripts are the profiler's data and its code.
    assert_eq!([page.matches("<script").count(), page.matches("</script").count()], [2, 2]);
    assert!(["<img", "<b>", "http:", "https:", "NaN"].iter().all(|absent| !page.contains(absent)));
    desk.ok("report FILES --task Newest --model begp -o report.html");
    assert!(desk.read("report.html").contains("Map of task") && !desk.read("report.html").contains(HOSTILE));
}

/// The document that Chromium makes of the desk's `report.html`, if it is installed. It also saves `page.png`.
fn in_a_browser(desk: &Desk) -> Option<String> {
    let Some(browser) = ["chromium", "chromium-browser", "google-chrome"]
        .into_iter()
        .find(|name| Command::new(name).arg("--version").output().is_ok())
    else {
        assert!(std::env::var_os("REQUIRE_CHROMIUM").is_none(), "Chromium is not installed");
        std::io::Write::write_all(&mut std::io::stderr(), b"SKIPPED rendering the report: no Chromium\n").unwrap();
        return None;
    };
    let mut command = Command::new(browser);
    command.args("--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking --disable-component-update --disable-sync".split(' '));
    #[cfg(unix)]
    command.args(
        (std::os::unix::fs::MetadataExt::uid(&desk.path("data.csv").metadata().unwrap()) == 0)
            .then_some("--no-sandbox"),
    );
    command
        .arg(format!("--user-data-dir={}", desk.path("profile").display()))
        .arg(format!("--screenshot={}", desk.path("page.png").display()));
    command.args(["--window-size=1200,1600", "--dump-dom"]).arg(desk.path("report.html"));
    Some(text(&command.output().unwrap().stdout))
}

#[test]
fn a_report_renders_in_a_browser() {
    let desk = hostile_report();
    let Some(document) = in_a_browser(&desk) else { return };
    assert!(
        document.contains("<title>headstart: New</title>") && document.matches("<script").count() == 2,
        "{document}"
    );
    assert_eq!(document.matches("<svg").count(), desk.read("report.html").matches("<figure>").count());
    assert!(desk.bytes("page.png").len() > 40_000, "a blank page compresses to far less");
}

#[test]
fn a_slider_shows_what_predict_says() {
    let desk = Desk::with_example();
    desk.ok("report FILES --task wine -o report.html");
    let user = r#"<script>
        const slider = document.querySelector("input[name=gamma]");
        slider.value = 9;
        slider.dispatchEvent(new Event("input"));
        const texts = (selector, text) => [...document.querySelectorAll(selector)].map(text).join();
        const setting = [texts("input", (own) => own.name), texts("output", (own) => own.textContent)];
        document.title = [...setting, document.querySelector(".profiler td").textContent].join("|");
    </script></body>"#;
    desk.edit("report.html", "</body>", user);
    let Some(document) = in_a_browser(&desk) else { return };
    let title = document.split("<title>").nth(1).unwrap().split("</title>").next().unwrap();
    let [names, values, shown] = title.split('|').collect::<Vec<_>>()[..] else { panic!("{title}") };

    desk.write("at.csv", format!("{names}\n{values}"));
    let predicted = desk.rows("predict FILES --task wine --at at.csv").remove(0);
    assert_eq!(number(&predicted, "gamma"), 1.0);
    assert!((shown.parse::<f64>().unwrap() / number(&predicted, "predicted_brier") - 1.0).abs() < 1e-3, "{title}");
}

#[test]
fn a_mixtures_profile_ends_at_the_pure_ingredients_and_the_plate_has_its_size() {
    let desk = Desk::with_case("mixture-effects");
    desk.ok("report FILES -n 7 -o report.html");
    let page = desk.read("report.html");
    let profile: serde_json::Value =
        serde_json::from_str(page.split("id=\"profile\">").nth(1).unwrap().split("</script>").next().unwrap()).unwrap();
    let means = profile["cells"].as_array().unwrap().iter().filter_map(|cells| cells[0].as_str()?.parse::<f64>().ok());
    assert!((means.fold(f64::MAX, f64::min) - 12.5).abs() < 1.0 && page.contains("next 7 trial(s)"));
    assert_eq!(page.matches("type=\"range\"").count(), 2, "the third ingredient takes the rest");
}

#[test]
fn long_names_stay_apart_and_a_context_is_shown_in_the_outcomes_units() {
    let name = |k: usize| format!("a rather long name of a ligand with {k} as its number and more words after that");
    let choices: Vec<String> = (0..3).map(name).collect();
    let space = format!("context = ['operator']\n{LINE}parameters.ligand = {{ choices = {choices:?} }}");
    let row = |row: usize| {
        format!("{},{},{},{}\n", row as f64 / 18.0, name(row % 3), ["Ann", "Bo"][row % 2], 500 + row + 40 * (row % 2))
    };
    let desk = Desk::with(space, format!("x,ligand,operator,y\n{}", (0..18).map(row).collect::<String>()));
    desk.ok("report FILES -o report.html");
    let page = desk.read("report.html");
    let chart =
        |title: &str| page.split(&format!("<figcaption>{title}</")).nth(1).unwrap().split("</svg>").next().unwrap();
    assert!((0..3).all(|k| chart("ligand").contains(&format!("with {k} as"))));
    assert!(chart("operator").contains("Bo") && chart("operator").contains("\n520\n"), "{}", chart("operator"));
}

#[test]
fn a_wide_table_is_turned_so_that_its_results_show() {
    let names: Vec<String> = (0..14).map(|k| format!("p{k}")).collect();
    let parameters: String = names.iter().map(|name| format!("parameters.{name} = {{ min = 0, max = 1 }}\n")).collect();
    let data = format!("{},y\n{}7\n", names.join(","), "0.5,".repeat(14));
    let desk = Desk::with(format!("objectives.y = 'minimize'\n{parameters}"), data);
    desk.ok("report FILES -n 1 -o report.html");
    assert!(desk.read("report.html").contains("<tr><td>y</td><td>7</td></tr>"));
}
