//! The exports of other tools, known by their documented columns.

use super::column::Column;
use super::survey::{Role, Survey, Trust, Verdict};

#[derive(Clone, Copy, PartialEq)]
pub enum Export {
    /// `Study.trials_dataframe`, or the dashboard's CSV.
    Optuna,
    /// `cv_results_`
    ScikitLearn,
    /// The runs table, or the API's runs with `config` and `summary` flattened.
    WeightsAndBiases,
    /// `search_runs`, or the runs table's CSV.
    Mlflow,
    /// `ResultGrid.get_dataframe`
    RayTune,
    /// `Client.summarize`, or `exp_to_df`
    Ax,
    /// A reaction scope.
    Edbo,
}

/// What is known of one tool's columns. Lists are parted by commas, and compared in lower case.
struct Conventions {
    name: &'static str,
    /// How the names of parameters start, if the export marks them.
    prefixes: &'static str,
    /// Its own columns. One that ends in `*` stands for all that start so, and one that starts with it for all that end so.
    records: &'static str,
    /// How many of those it takes to know it.
    enough: usize,
    /// Whether its parameters are all that was searched and nothing else. A tracker logs whatever a program gives it.
    is_exact: bool,
}

const ALL: [Export; 7] = [
    Export::Optuna,
    Export::ScikitLearn,
    Export::RayTune,
    Export::Ax,
    Export::Mlflow,
    Export::WeightsAndBiases,
    Export::Edbo,
];

fn matches(patterns: &str, name: &str) -> bool {
    let name = name.to_lowercase();
    patterns.split(',').any(|pattern| match (pattern.strip_suffix('*'), pattern.strip_prefix('*')) {
        (Some(start), _) => name.starts_with(start),
        (_, Some(end)) => name.ends_with(end),
        _ => name == pattern,
    })
}

impl Export {
    fn conventions(self) -> Conventions {
        let (name, prefixes, records, enough, is_exact) = match self {
            Self::Optuna => (
                "Optuna",
                "params_*,param *",
                "number,state,value,value_*,values_*,datetime_start,datetime_complete,user_attrs_*,system_attrs_*",
                1,
                true,
            ),
            Self::ScikitLearn => {
                ("scikit-learn", "param_*", "params,mean_fit_time,mean_test_*,std_test_*,rank_test_*", 1, true)
            }
            Self::RayTune => {
                ("Ray Tune", "config/*", "trial_id,training_iteration,time_this_iter_s,time_total_s,logdir", 1, false)
            }
            Self::Ax => (
                "Ax",
                "",
                "trial_index,arm_name,trial_status,generation_method,generation_node,is_feasible,reason,fail_reason,status_reason",
                2,
                true,
            ),
            Self::Mlflow => (
                "MLflow",
                "params.*",
                "run_id,run id,experiment_id,artifact_uri,start_time,end_time,start time,duration,source type,source name,name,user,dataset,models,tags.*,mlflow.*",
                4,
                false,
            ),
            Self::WeightsAndBiases => (
                "W&B",
                "config.*,config/*",
                "name,id,state,notes,user,tags,created,runtime,sweep,group,job type,hostname,description,commit,github,gpu count,gpu type,end time,updated,_*",
                3,
                false,
            ),
            Self::Edbo => (
                "EDBO+",
                "",
                "priority,*_predicted_mean,*_predicted_variance,*_predicted_std_dev,*_expected_improvement",
                1,
                false,
            ),
        };
        Conventions { name, prefixes, records, enough, is_exact }
    }

    pub fn name(self) -> &'static str {
        self.conventions().name
    }

    /// Whether an empty cell of a parameter can be Python's `None`, which is a value.
    pub fn writes_none_as_empty(self) -> bool {
        !matches!(self, Self::Ax | Self::Edbo)
    }

    pub fn recognise(survey: &Survey) -> Option<Self> {
        let count = |patterns: &str| survey.columns.iter().filter(|own| matches(patterns, &own.name)).count();
        let is_it = |export: &Self| {
            let Conventions { prefixes, records, enough, .. } = export.conventions();
            let has_prefixes = count(prefixes) > 0;
            match export {
                Self::Optuna | Self::ScikitLearn | Self::RayTune => has_prefixes && count(records) >= enough,
                Self::Ax => count(records) >= enough && count("trial_index,arm_name") > 0,
                Self::Mlflow if has_prefixes => count("metrics.*") > 0 || count(records) >= enough,
                Self::Mlflow => count(records) >= enough && count("source type,source name,run id") > 1,
                Self::WeightsAndBiases => {
                    has_prefixes || (count(records) >= enough && count("sweep,runtime,_wandb,_step,_runtime") > 0)
                }
                Self::Edbo => count(records) >= enough && survey.columns.iter().any(|own| own.has_result_marks),
            }
        };
        ALL.into_iter().find(is_it)
    }

    /// Judges the open columns that its conventions settle. The others are left to the data.
    pub fn judge(self, survey: &mut Survey) {
        let Conventions { name, prefixes, records, .. } = self.conventions();
        let is_marked = |column: &Column| matches(prefixes, &column.name);
        let has_marks = survey.columns.iter().any(is_marked);
        let results = self.results(survey);
        survey.judge_open(|survey, k| {
            let left_out = |reason: String| Some(Verdict::new(Role::LeftOut, Trust::Given, reason));
            match &survey[k] {
                column if self.has_searched(column) && column.distinct() > 0 => {
                    Some(Verdict::new(Role::Parameter, Trust::Given, ""))
                }
                column if is_marked(column) => None,
                _ if has_marks => left_out(format!("not a parameter, by {name}'s conventions")),
                column if matches(records, &column.name) => left_out(format!("one of {name}'s own columns")),
                _ if results.contains(&k) => Some(Verdict::left_out(format!("it stands among {name}'s results"))),
                _ => None,
            }
        });
    }

    /// Whether it has all results before the parameters, with nothing to mark where they end.
    pub fn has_results_first(self) -> bool {
        self == Self::Ax
    }

    /// Whether the tool itself chose the values of `column`.
    pub fn has_searched(self, column: &Column) -> bool {
        self.conventions().is_exact && matches(self.conventions().prefixes, &column.name)
    }

    /// Whether it names its parameters as such, so that none of them can be a result.
    pub fn marks_parameters(self, survey: &Survey) -> bool {
        survey.columns.iter().any(|column| matches(self.conventions().prefixes, &column.name))
    }

    /// The columns that hold results by their place, in the exports that do not mark them by name.
    fn results(self, survey: &Survey) -> std::ops::Range<usize> {
        let (objective, width) = (survey.objective(), survey.columns.len());
        let is_record = |k: usize| matches(self.conventions().records, &survey[k].name) || survey[k].is_only("status");
        match self {
            // Its own columns come first, then the metrics, then the parameters.
            Self::Ax if survey.open().iter().any(|&k| k > objective && !is_record(k)) => {
                0..survey.find("is_feasible").unwrap_or(0).max(objective)
            }
            // The settings come sorted by name, and then the metrics likewise.
            Self::WeightsAndBiases | Self::Mlflow => {
                let free: Vec<usize> = (0..=objective).filter(|&k| !is_record(k)).collect();
                let is_break =
                    |pair: &&[usize]| survey[pair[0]].name.to_lowercase() > survey[pair[1]].name.to_lowercase();
                let breaks: Vec<&[usize]> = free.windows(2).filter(is_break).collect();
                match breaks[..] {
                    [only] => only[1]..width,
                    [] if free.len() > 1 => objective..width,
                    _ => 0..0,
                }
            }
            _ => 0..0,
        }
    }
}
