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
        + "New,1500,1,=SUM(A1),40,3\n";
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
    assert!(["<script", "<img", "<b>", "http:", "https:", "NaN"].iter().all(|absent| !page.contains(absent)));
    desk.ok("report FILES --task Newest --model begp -o report.html");
    assert!(desk.read("report.html").contains("Map of task") && !desk.read("report.html").contains("<script"));
}

#[test]
fn a_report_renders_in_a_browser() {
    let Some(browser) = ["chromium", "chromium-browser", "google-chrome"]
        .into_iter()
        .find(|name| Command::new(name).arg("--version").output().is_ok())
    else {
        assert!(std::env::var_os("REQUIRE_CHROMIUM").is_none(), "Chromium is not installed");
        return std::io::Write::write_all(&mut std::io::stderr(), b"SKIPPED rendering the report: no Chromium\n")
            .unwrap();
    };
    let desk = hostile_report();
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
    let document = text(
        &command.args(["--window-size=1200,1600", "--dump-dom"]).arg(desk.path("report.html")).output().unwrap().stdout,
    );
    assert!(document.contains("<title>headstart: New</title>") && !document.contains("<script"), "{document}");
    assert_eq!(document.matches("<svg").count(), desk.read("report.html").matches("<figure>").count());
    assert!(desk.bytes("page.png").len() > 40_000, "a blank page compresses to far less");
}
