//! The laboratory tutorial, whose commands are run as they stand.

use std::path::Path;
use std::process::Command;

use crate::desk::*;

#[test]
fn the_laboratory_tutorial_leads_from_no_workbook_to_a_recipe_within_specification() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("../..");
    let desk = Desk::with("", "");
    for name in ["space.toml", "lab.sh"] {
        desk.write(
            &format!("examples/coating/{name}"),
            std::fs::read(root.join("examples/coating").join(name)).unwrap(),
        );
    }
    let page = std::fs::read_to_string(root.join("docs/laboratory.md")).unwrap();
    let blocks = |language: &str| -> String {
        page.split(&format!("```{language}\n")).skip(1).map(|block| block.split("```").next().unwrap()).collect()
    };
    assert_eq!(blocks("toml"), desk.read("examples/coating/space.toml"));

    let program = Path::new(env!("CARGO_BIN_EXE_headstart"));
    let path = format!("{}:{}", program.parent().unwrap().display(), std::env::var("PATH").unwrap());
    let mut shell = Command::new("sh");
    shell.args(["-ec", &blocks("sh")]).env("PATH", path).env("XDG_CACHE_HOME", desk.path("cache"));
    let output = shell.current_dir(desk.path("")).output().unwrap();
    assert!(output.status.success(), "{}", text(&output.stderr));

    let [best] = &desk.rows("best coating/space.toml coating/record.xlsx")[..] else { panic!("not one recipe") };
    assert!(number(best, "hardness") > 60.0 && number(best, "gloss") > 70.0 && number(best, "price") < 3.0, "{best}");
    assert!((450.0..=600.0).contains(&number(best, "viscosity")) && best["stable"] == "pass", "{best}");
    assert!(number(best, "run") > 12.0 && desk.path("coating/report.html").exists(), "{best}");
}
