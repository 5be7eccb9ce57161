//! What each command does.

use std::ffi::OsString;
use std::path::Path;
use std::sync::Arc;

use bo::{Error, Monitor, Options, Prior, Result, refuse};
use clap::{CommandFactory, Parser};
use headstart_support::files::write_atomically;

use crate::cli::{Backtest, Cli, Command, Files, Target};
use crate::console::Console;
use crate::frame::Style;
use crate::invocation::Invocation;
use crate::{Campaign, FileFit, Protocol, TableFiles, bench, device, init, report, run};

/// Runs the command line with `arguments`, the program's name first, and returns its exit status:
/// 0 when done, 2 for bad input or usage, and 1 for anything else.
pub fn main(arguments: impl IntoIterator<Item = OsString>) -> u8 {
    let Cli { command, common } = match Cli::try_parse_from(arguments) {
        Ok(cli) => cli,
        Err(error) => {
            error.print().ok();
            return error.exit_code() as u8;
        }
    };
    let console = Arc::new(Console::default());
    // `run` mostly waits for the user's program, and says for itself how far it is.
    if !matches!(command, Command::Run(_)) {
        console.watch();
    }
    let result = (Invocation { common, console: console.clone() }).execute(command);
    console.rest();
    match result {
        Ok(()) => 0,
        // The reader has what it wanted, as with `| head`.
        Err(Error::File { source, .. }) if source.kind() == std::io::ErrorKind::BrokenPipe => 0,
        Err(error) => {
            console.say(&format!("error: {error}"));
            if error.is_bad_input() { 2 } else { 1 }
        }
    }
}

/// Refuses an output that cannot be written, or that would replace an input, before any work is done.
fn check_output(output: &Path, inputs: &[&Path]) -> Result<()> {
    let folder = output.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
    if output.is_dir() || !folder.is_dir() {
        refuse!("{}: the output must be a file in a folder that exists", output.display());
    }
    if output
        .canonicalize()
        .is_ok_and(|output| inputs.iter().any(|input| input.canonicalize().is_ok_and(|input| input == output)))
    {
        refuse!("{}: the output would overwrite an input", output.display());
    }
    Ok(())
}

impl Invocation {
    fn execute(&self, command: Command) -> Result<()> {
        if let Some(threads) = self.common.threads
            && rayon::ThreadPoolBuilder::new().num_threads(threads.into()).build_global().is_err()
        {
            self.console.note("--threads has no effect, as this process already has its threads");
        }
        match command {
            Command::Suggest { target, count, candidates, append, why, interval } => {
                self.suggest(&target, count, candidates.as_deref(), append, why, self.level(interval))
            }
            Command::Explain { target, next } => {
                let explanation = self.campaign(&target, None)?.1.explain(next.count, next.margin)?;
                match self.common.format {
                    Some(Style::Json) => self.print_text(format!("{:#}\n", explanation.to_json()).as_bytes()),
                    Some(Style::Csv) => self.print(&explanation.shares()),
                    _ => self.print_text(explanation.to_string().as_bytes()),
                }
            }
            Command::Predict { target, at, with_noise, interval } => {
                let (store, mut campaign) = self.campaign(&target, self.level(interval))?;
                self.print(&campaign.predict(&store.read_other(&at)?, with_noise)?)
            }
            Command::Best { target, interval } => self.print(&self.campaign(&target, self.level(interval))?.1.best()?),
            Command::Fit { files, output, exclude, shard } => self.fit(&files, &output, &exclude, shard),
            Command::Merge { shards, output } => {
                check_output(&output, &[])?;
                let shards = shards.iter().map(|path| Ok((path.display().to_string(), Prior::open(path)?)));
                let shards = shards.collect::<Result<_>>()?;
                self.fit_and_save(self.options_on_device()?, &output, |options| Prior::merge(shards, &options))
            }
            Command::Run(arguments) => run::run(self, &arguments),
            Command::Backtest(arguments) => self.backtest(arguments),
            Command::Report { target, next, output } => {
                check_output(
                    &output,
                    &[&target.files.space, &target.files.data, target.prior.as_ref().unwrap_or(&target.files.data)],
                )?;
                let mut campaign = self.campaign(&target, None)?.1;
                self.write_report(report::of_campaign(&mut campaign, next.count, next.margin)?, &output)
            }
            Command::Init(arguments) => self.print_text(init::draft(self, arguments)?.as_bytes()),
            Command::Bench(arguments) => {
                arguments.output.iter().try_for_each(|output| check_output(output, &[]))?;
                let (frame, page) = bench::run(&arguments, &self.options_on_device()?)?;
                arguments.output.iter().try_for_each(|output| self.write_report(page.clone(), output))?;
                self.print(&frame)
            }
            Command::Devices => self.print(&device::list()),
            Command::Completions { shell } => {
                let mut script = Vec::new();
                clap_complete::generate(shell, &mut Cli::command(), "headstart", &mut script);
                self.print_text(&script)
            }
        }
    }

    fn suggest(
        &self,
        target: &Target,
        count: usize,
        candidates: Option<&Path>,
        append: bool,
        why: bool,
        interval: Option<f64>,
    ) -> Result<()> {
        let setup = self.setup(target)?;
        let store = self.store(&target.files, Some(&setup))?;
        let candidates = candidates.map(|path| store.read_other(path)).transpose()?;
        if append {
            store.create_if_missing(&*self.console)?;
        }
        // Held from reading to writing, so that each caller sees the rows of those before it as pending.
        let lock = append.then(|| store.lock(&*self.console)).transpose()?;
        let tables = store.read_if_there(&*self.console)?;
        let mut campaign = Campaign::open(store.space.clone(), &tables, setup)?;
        campaign.set_interval(interval)?;
        campaign.set_why(why);
        if append {
            store.destination(&tables, &campaign.study.target().task)?;
        }
        let suggestions = campaign.ask(count, candidates.as_ref())?;
        if let Some((lock, _)) = lock {
            store.append(&lock, tables, &suggestions, &campaign.setup.context)?;
            self.console.say(&format!("added {} pending row(s) to {}", suggestions.len(), store.path.display()));
        }
        self.print(&campaign.present(suggestions)?)?;
        campaign.note_suspects()?;
        self.name_past_tasks(&mut campaign)
    }

    /// Says which past tasks counted most.
    fn name_past_tasks(&self, campaign: &mut Campaign) -> Result<()> {
        const SHOWN: usize = 5;
        let tasks = campaign.study.prior()?.task_count();
        let weights = &campaign.study.insight()?.weights;
        if !weights.is_empty() {
            self.console
                .say(&format!("of {tasks} past tasks, these counted most (a weight near or below 0 is no help):"));
            weights.iter().take(SHOWN).for_each(|own| self.console.say(&format!("  {:5.2}  {}", own.weight, own.task)));
        }
        Ok(())
    }

    fn fit(&self, files: &Files, output: &Path, exclude: &[String], shard: Option<bo::Shard>) -> Result<()> {
        check_output(output, &[&files.space, &files.data])?;
        let store = self.store(files, None)?;
        let tables = TableFiles::at(&store.path)?;
        self.fit_and_save(self.options()?, output, |options| {
            let job =
                FileFit { excluded: exclude.into(), shard, device: self.common.device, options, ..FileFit::default() };
            crate::fit_files(&store.space, &tables, &store.hints, job)
        })
    }

    /// Writes the prior that `fit` gives to `output`. Until then, a model that can resume keeps a checkpoint beside that.
    fn fit_and_save(
        &self,
        mut options: Options,
        output: &Path,
        fit: impl FnOnce(Options) -> Result<Prior>,
    ) -> Result<()> {
        let is_device = output.exists() && !output.is_file();
        let checkpoint = output.with_added_extension("checkpoint");
        options.checkpoint = (!is_device).then(|| checkpoint.clone());
        let prior = fit(options)?;
        prior.save(output)?;
        if bo::models::by_name(prior.model())?.abilities().checkpoints {
            std::fs::remove_file(checkpoint).ok();
        }
        let (model, tasks, rows) = (prior.model(), prior.task_count(), prior.row_count());
        self.console.say(&format!("wrote {}: `{model}` on {tasks} task(s) with {rows} rows", output.display()));
        Ok(())
    }

    fn backtest(&self, arguments: Backtest) -> Result<()> {
        let Backtest { files, mut models, budget, repeats, source_rows, source_tasks, output } = arguments;
        output.iter().try_for_each(|output| check_output(output, &[&files.space, &files.data]))?;
        let (store, protocol) = (self.store(&files, None)?, Protocol::with(budget, repeats, source_rows, source_tasks));
        if models.is_empty() {
            models = vec![self.common.model.clone().unwrap_or("auto".into()), "gp".into()];
        }
        let backtest =
            if source_rows.or(source_tasks).is_some() { crate::backtest } else { crate::backtest_on_whole_past };
        let frame = backtest(&store.space, &store.read()?, &models, protocol, &self.options_on_device()?)?;
        output.iter().try_for_each(|output| self.write_report(report::of_backtest(&frame, &files.data), output))?;
        self.print(&frame)
    }

    fn write_report(&self, page: report::Page, output: &Path) -> Result<()> {
        write_atomically(output, page.render()?.as_bytes()).map_err(Error::file(output))?;
        self.console.say(&format!("wrote {}", output.display()));
        Ok(())
    }
}
