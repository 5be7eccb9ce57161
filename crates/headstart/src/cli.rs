//! The command line's grammar and help.

use std::ffi::OsString;
use std::path::PathBuf;

use clap::{Args, Parser, Subcommand, ValueEnum};

use crate::device::Device;
use crate::frame::Style;

/// Bayesian optimization that starts from your past experiments
#[derive(Parser)]
#[command(name = "headstart", version, after_help = "Example:\n  headstart suggest space.toml trials.csv --task new")]
pub struct Cli {
    #[command(subcommand)]
    pub command: Command,
    #[command(flatten)]
    pub common: Common,
}

#[derive(Args)]
#[command(next_help_heading = "Common options")]
pub struct Common {
    /// auto, gp, scaml, deep, scaml-paper, begp, egp, tuned-prior, abrac, ablr, icm, slfm, lmc, convolved or rgpe
    #[arg(long, global = true)]
    pub model: Option<String>,
    /// auto, ei, nei, pi, ucb, es, mes, kg, thompson, prob-best or nehvi
    #[arg(long, global = true, default_value = "auto")]
    pub acquisition: String,
    /// Where to compute
    #[arg(long, global = true, value_enum, default_value_t, hide_possible_values = false)]
    pub device: Device,
    /// The same table, space and seed give the same result
    #[arg(long, global = true, default_value_t = 0)]
    pub seed: u64,
    /// CPU threads [default: all]
    #[arg(long, global = true, value_parser = clap::value_parser!(u16).range(1..=1024))]
    pub threads: Option<u16>,
    /// How to print results [default: a table on a terminal, otherwise CSV]
    #[arg(long, global = true, value_enum)]
    pub format: Option<Style>,
    /// The code page of tables that are not Unicode, such as windows-1250
    #[arg(long, global = true)]
    pub encoding: Option<String>,
    /// The decimal mark, for tables whose numbers do not show it
    #[arg(long, global = true, value_enum)]
    pub decimal: Option<Decimal>,
    /// Read only this sheet of a workbook [default: every sheet with the expected columns, each a task]
    #[arg(long, global = true, value_name = "NAME")]
    pub sheet: Option<String>,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum Decimal {
    Point,
    Comma,
}

#[derive(Args)]
pub struct Files {
    /// A TOML file of parameters, objectives and constraints
    pub space: PathBuf,
    /// One row per trial: CSV, TSV, xlsx, JSON Lines, or a folder with a file per task
    pub data: PathBuf,
}

#[derive(Args)]
pub struct Target {
    #[command(flatten)]
    pub files: Files,
    /// The target, which may have no rows yet; every other task is a past task
    #[arg(long, allow_hyphen_values = true)]
    pub task: Option<String>,
    /// Take the past tasks from this file, written by `fit`
    #[arg(long, value_name = "FILE")]
    pub prior: Option<PathBuf>,
    /// Fix a context column's level, or the value of a `given` parameter
    #[arg(long, value_name = "COLUMN=LEVEL", value_parser = assignment)]
    pub context: Vec<(String, String)>,
    /// Allow a finished setting to be suggested again
    #[arg(long)]
    pub replicates: bool,
}

#[derive(Args, Clone, Copy)]
pub struct Interval {
    /// Add `low_NAME` and `high_NAME`, between which the outcome lies with this probability [default: 0.9 in a table]
    #[arg(long = "interval", value_name = "LEVEL", value_parser = level)]
    pub level: Option<f64>,
}

#[derive(Args, Clone, Copy)]
pub struct NextTrials {
    /// How many trials would be run next
    #[arg(short = 'n', default_value_t = 4, value_name = "N")]
    pub count: usize,
    /// The least gain over the best row that counts, in the objective's units
    #[arg(long, default_value_t = 0.0, value_name = "GAIN", value_parser = margin, allow_negative_numbers = true)]
    pub margin: f64,
}

fn margin(text: &str) -> Result<f64, String> {
    text.parse().ok().filter(|gain| (0.0..f64::INFINITY).contains(gain)).ok_or("give 0 or a positive number".into())
}

fn chance(text: &str) -> Result<f64, String> {
    text.parse().ok().filter(|&chance| chance > 0.0 && chance < 1.0).ok_or("give a probability, such as 0.05".into())
}

fn level(text: &str) -> Result<f64, String> {
    let level = text.parse().map_err(|_| "give a probability, such as 0.9")?;
    bo::Prediction::check_level(level).map(|()| level).map_err(|error| error.to_string())
}

fn assignment(text: &str) -> Result<(String, String), String> {
    text.split_once('=').map(|(column, level)| (column.into(), level.into())).ok_or("write it as COLUMN=LEVEL".into())
}

fn shard(text: &str) -> Result<bo::Shard, String> {
    let parts =
        text.split_once('/').and_then(|(index, count)| index.trim().parse().ok().zip(count.trim().parse().ok()));
    let (index, count) = parts.ok_or("write it as I/N, such as 3/8")?;
    bo::Shard::new(index, count).map_err(|error| error.to_string())
}

fn seconds(text: &str) -> Result<std::time::Duration, String> {
    let duration = text.parse().ok().and_then(|seconds| std::time::Duration::try_from_secs_f64(seconds).ok());
    duration.filter(|duration| !duration.is_zero()).ok_or("give a positive number of seconds".into())
}

#[derive(Subcommand)]
pub enum Command {
    /// Say what to try next
    #[command(after_help = "Example:\n  headstart suggest space.toml trials.csv --task new -n 4 --append")]
    Suggest {
        #[command(flatten)]
        target: Target,
        /// How many settings to suggest
        #[arg(short = 'n', default_value_t = 1, value_name = "N")]
        count: usize,
        /// Choose among this table's untried rows
        #[arg(long, value_name = "TABLE")]
        candidates: Option<PathBuf>,
        /// Add the suggestions to DATA as pending rows
        #[arg(long)]
        append: bool,
        /// Add `p_improve`, the chance of beating the best row, and `why`, a word for the kind of pick
        #[arg(long)]
        why: bool,
        #[command(flatten)]
        interval: Interval,
    },
    /// Predict the target at given settings
    #[command(after_help = "Example:\n  headstart predict space.toml trials.csv --task new --at settings.csv")]
    Predict {
        #[command(flatten)]
        target: Target,
        /// The settings
        #[arg(long, value_name = "TABLE")]
        at: PathBuf,
        /// Give the deviation of a new measurement, not of the underlying function
        #[arg(long)]
        with_noise: bool,
        #[command(flatten)]
        interval: Interval,
    },
    /// Fit the past tasks once, and save them as a prior
    #[command(after_help = "Example:\n  headstart fit space.toml trials.csv --exclude new -o past.prior")]
    Fit {
        #[command(flatten)]
        files: Files,
        /// The prior file to write
        #[arg(short, long, value_name = "FILE")]
        output: PathBuf,
        /// Leave this task out
        #[arg(long, value_name = "TASK")]
        exclude: Vec<String>,
        /// Fit only part I of N, for `merge`
        #[arg(long, value_name = "I/N", value_parser = shard)]
        shard: Option<bo::Shard>,
    },
    /// Join the shards of a fit into one prior
    #[command(after_help = "Example:\n  headstart merge part-1.prior part-2.prior -o past.prior")]
    Merge {
        /// Every shard
        #[arg(required = true, value_name = "FILE")]
        shards: Vec<PathBuf>,
        /// The prior file to write
        #[arg(short, long, value_name = "FILE")]
        output: PathBuf,
    },
    /// Print the best finished trial by posterior mean, or the Pareto set
    #[command(after_help = "Example:\n  headstart best space.toml trials.csv --task new")]
    Best {
        #[command(flatten)]
        target: Target,
        #[command(flatten)]
        interval: Interval,
    },
    /// Say what the model has learned, and whether more trials are worth it
    #[command(after_help = "Example:\n  headstart explain space.toml trials.csv --task new -n 8 --margin 2")]
    Explain {
        #[command(flatten)]
        target: Target,
        #[command(flatten)]
        next: NextTrials,
    },
    /// Optimise a command: suggest, run, record, repeat
    #[command(
        after_help = "Example:\n  headstart run space.toml trials.csv --task new --budget 30 --workers 4 -- python train.py --rate {rate}"
    )]
    Run(Run),
    /// Replay the table to see which model suits it, and whether the past tasks help
    #[command(after_help = "Example:\n  headstart backtest space.toml trials.csv --models auto,gp,begp")]
    Backtest(Backtest),
    /// Write a self-contained HTML report on the target
    #[command(after_help = "Example:\n  headstart report space.toml trials.csv --task new -o report.html")]
    Report {
        #[command(flatten)]
        target: Target,
        #[command(flatten)]
        next: NextTrials,
        /// The file to write
        #[arg(short, long, value_name = "FILE.html")]
        output: PathBuf,
    },
    /// Print a draft SPACE for a table
    #[command(after_help = "Example:\n  headstart init trials.csv --maximize yield > space.toml")]
    Init(Init),
    /// Run a published experiment, or compare devices
    #[command(after_help = "Example:\n  headstart bench scaml --runs 128 -o scaml.html")]
    Bench(Bench),
    /// List the devices that can be used
    #[command(after_help = "Example:\n  headstart devices --format json")]
    Devices,
    /// Print a shell's completion script
    #[command(
        after_help = "Example:\n  headstart completions bash > ~/.local/share/bash-completion/completions/headstart"
    )]
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
}

#[derive(Args)]
#[command(group = clap::ArgGroup::new("objective").required(true).multiple(true))]
pub struct Init {
    /// The table: your own, or an export of Optuna, scikit-learn, W&B, MLflow, Ray Tune, Ax or EDBO+
    pub data: PathBuf,
    /// An objective to maximise
    #[arg(long, value_name = "COLUMN", group = "objective", alias = "maximise")]
    pub maximize: Vec<String>,
    /// An objective to minimise
    #[arg(long, value_name = "COLUMN", group = "objective", alias = "minimise")]
    pub minimize: Vec<String>,
    /// The column that names each row's task; "" for none
    #[arg(long, value_name = "COLUMN")]
    pub task_column: Option<String>,
    /// The columns that are parameters; no other is
    #[arg(long, value_name = "A,B")]
    pub parameters: Vec<String>,
    /// Columns to leave out
    #[arg(long, value_name = "A,B")]
    pub ignore: Vec<String>,
}

#[derive(Args)]
pub struct Run {
    #[command(flatten)]
    pub target: Target,
    /// Stop when the target has this many finished trials, earlier and failed ones included
    #[arg(long, value_name = "N")]
    pub budget: usize,
    /// Trials to run at once
    #[arg(long, default_value_t = 1, value_name = "W", value_parser = clap::value_parser!(u16).range(1..=1000))]
    pub workers: u16,
    /// Stop a trial after this long, and count it as failed
    #[arg(long, value_name = "SECONDS", value_parser = seconds)]
    pub timeout: Option<std::time::Duration>,
    /// Read a JSON line per step from each trial, and stop those that will not win
    #[arg(long)]
    pub stop_early: bool,
    /// Stop once the chance that the next trials beat the best row by --margin is below this
    #[arg(long, value_name = "P", value_parser = chance)]
    pub min_chance: Option<f64>,
    /// The least gain that counts for --min-chance, in the objective's units [default: 0]
    #[arg(long, value_name = "GAIN", value_parser = margin, requires = "min_chance")]
    pub margin: Option<f64>,
    /// Where failed trials' output is kept [default: DATA.logs]
    #[arg(long, value_name = "FOLDER")]
    pub logs: Option<PathBuf>,
    /// The program and its arguments, with {name} for a parameter. Its last line is a number or a JSON object
    #[arg(last = true, required = true)]
    pub command: Vec<OsString>,
}

#[derive(Args)]
pub struct Backtest {
    #[command(flatten)]
    pub files: Files,
    /// The models to compare with the baselines `past-mean` and `random` [default: auto,gp]
    #[arg(long, value_delimiter = ',', value_name = "A,B")]
    pub models: Vec<String>,
    /// Trials per run [default: 15]
    #[arg(long, value_name = "N")]
    pub budget: Option<usize>,
    /// Runs per task [default: enough for 36 in all]
    #[arg(long, value_name = "R")]
    pub repeats: Option<usize>,
    /// Past rows per run, over all its past tasks [default: all that fit in a minute; 256 with --source-tasks]
    #[arg(long, value_name = "N")]
    pub source_rows: Option<usize>,
    /// Past tasks per run [default: all that fit in a minute; 8 with --source-rows]
    #[arg(long, value_name = "N")]
    pub source_tasks: Option<usize>,
    /// Also write the curves as an HTML report
    #[arg(short, long, value_name = "FILE.html")]
    pub output: Option<PathBuf>,
}

#[derive(Args)]
pub struct Bench {
    /// What to run
    #[arg(value_enum)]
    pub experiment: Experiment,
    /// Seeds per figure [default: the experiment's own]
    #[arg(long, alias = "repeats", alias = "seeds", value_parser = clap::value_parser!(u64).range(1..=10_000))]
    pub runs: Option<u64>,
    /// Trials per run [default: the experiment's own]
    #[arg(long, value_parser = clap::value_parser!(u16).range(1..=1000))]
    pub budget: Option<u16>,
    /// Only these of the experiment's models
    #[arg(long, value_delimiter = ',', value_name = "A,B")]
    pub models: Vec<String>,
    /// Only the problems whose name contains this
    #[arg(long, value_name = "TEXT")]
    pub only: Option<String>,
    /// For `ablate`: real tables on which to judge transfer, each a folder with a space.toml and a data.csv
    #[arg(long, num_args = 1.., value_name = "FOLDER")]
    pub tables: Vec<PathBuf>,
    /// Also write charts as an HTML report
    #[arg(short, long, value_name = "FILE.html")]
    pub output: Option<PathBuf>,
}

#[derive(Clone, Copy, ValueEnum)]
pub enum Experiment {
    /// The default model with each of its mechanisms turned off in turn
    Ablate,
    /// Where each device beats the CPU, which is stored for `--device auto`
    Backends,
    /// The ScaML-GP paper's synthetic study and its ablations
    Scaml,
    /// The BEGP paper's toy and Forrester families
    Begp,
    /// The weight-prior tuning paper's flipped functions
    TunedPrior,
    /// Adaptive basis functions on a quadratic and the Forrester family
    Abrac,
    /// Past tasks that are noise, negated, or have their optimum elsewhere
    Misleading,
    /// The answer and its interval under noise, flat results, and how steady predictions are
    Noise,
    /// Regret when many past tasks are screened, against using them all
    Screening,
    /// Regret by cost with a cheap simulator beside the target
    SideTask,
}
