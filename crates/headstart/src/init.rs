//! `headstart init`: printing a draft, and on a terminal asking about its doubts.

use std::io::{BufRead, IsTerminal, Write};

use bo::{Error, Result};
use headstart_support::names::printable;
use headstart_tables::drafting::{self, Answer, Doubt, Request};
use headstart_tables::store::undo_unfinished_writes;

use crate::Table;
use crate::cli::Init;
use crate::invocation::Invocation;

/// Whether someone is there to answer. A job in the background would be stopped if it read its terminal.
fn is_attended() -> bool {
    #[cfg(unix)]
    if nix::unistd::tcgetpgrp(std::io::stdin()) != Ok(nix::unistd::getpgrp()) {
        return false;
    }
    std::io::stdin().is_terminal() && std::io::stderr().is_terminal()
}

/// Asks until the answer starts with one of the `letters`, which it returns, or is empty.
fn ask(question: &str, letters: &str) -> Result<Option<char>> {
    loop {
        let mut line = String::new();
        write!(std::io::stderr(), "{} ", printable(question))
            .and_then(|()| std::io::stdin().lock().read_line(&mut line))
            .map_err(Error::file("the terminal"))?;
        match line.trim().to_lowercase().chars().next() {
            Some(letter) if !letters.contains(letter) => {}
            answer => return Ok(answer),
        }
    }
}

/// The user's answers to the `doubts`. Only one column can be the task, and none if the `request` has settled that.
fn settle(doubts: Vec<Doubt>, request: &Request) -> Result<Vec<(String, Answer)>> {
    let mut answers = Vec::new();
    if ask(&format!("Settle the {} doubt(s) now? [y/N]", doubts.len()), "yn")? != Some('y') {
        return Ok(answers);
    }
    for Doubt { column, role, reason } in doubts {
        let has_task = request.task_column.is_some() || answers.iter().any(|(_, answer)| *answer == Answer::Task);
        let (task, letters) = if has_task { ("", "pl") } else { (", the [t]ask", "ptl") };
        let question = format!("{column} ({reason}): a [p]arameter{task}, or [l]eft out? Enter keeps `{role}`.");
        let answer = ask(&question, letters)?.map(|letter| match letter {
            'p' => Answer::Parameter,
            't' => Answer::Task,
            _ => Answer::LeftOut,
        });
        answers.extend(answer.map(|answer| (column, answer)));
    }
    Ok(answers)
}

/// The text of the draft.
pub fn draft(invocation: &Invocation, arguments: Init) -> Result<String> {
    let Init { data, maximize, minimize, task_column, parameters, ignore } = arguments;
    let mut request = Request { maximize, minimize, task_column, parameters, ignore, answers: Vec::new() };
    let console = &*invocation.console;
    undo_unfinished_writes(&data, console)?;
    let tables = Table::open(&data, &invocation.with_flags(request.hints()))?;
    let mut draft = drafting::draft(&tables, &request, console)?;
    console.say(&draft.summary());

    let doubts = draft.doubts();
    if !doubts.is_empty() && is_attended() {
        console.rest();
        request.answers = settle(doubts, &request)?;
    }
    if !request.answers.is_empty() {
        draft = drafting::draft(&tables, &request, console)?;
        console.say(&draft.summary());
    }
    Ok(draft.toml())
}
