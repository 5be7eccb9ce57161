//! Problems on which to judge Bayesian optimization: families of test functions, replays of real tables, and regret.
//!
//! ```
//! use bo::Options;
//! use bo_problems::{Family, Scenario};
//!
//! let scenario = Scenario::draw(Family::Branin, 4, 24, 0);
//! let regret = scenario.optimise(Options::default(), 5)?;
//! assert!(regret[4] <= regret[0] && regret[4] < 20.0);
//! # Ok::<(), bo::Error>(())
//! ```

mod candidates;
mod functions;
mod noisy;
mod past_mean;
mod regret;
mod replay;
mod scenario;
mod split;
mod stopping;

pub use functions::{Family, Function};
pub use noisy::{Answer, Past, trials_to_find_hill};
pub use regret::{Curves, Summary};
pub use replay::{Contender, Protocol, Replay, Strategy, backtest, replay};
pub use scenario::{Accuracy, Scenario, unit_space};
