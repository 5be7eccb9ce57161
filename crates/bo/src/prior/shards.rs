//! A fit in parts, and their merging.

use gp_tensor::draws::derive_seed;
use headstart_support::names;

use super::archive::{Archive, Run};
use super::{Prior, signature};
use crate::models::TaskSource;
use crate::{Options, Result, Space, refuse};

/// One of several parts of a fit, each on its own share of the tasks.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub struct Shard {
    pub(super) index: usize,
    pub(super) count: usize,
}

impl Shard {
    /// Part `index` of `count`. Parts may be numbered from 0 or from 1: `count` is another name for 0.
    pub fn new(index: usize, count: usize) -> Result<Self> {
        if !(1..=1_000_000).contains(&count) || index > count {
            refuse!(
                "shard {index}/{count} does not exist: I/N needs I from 1 to N (or from 0 to N − 1), and N up to a million"
            );
        }
        Ok(Self { index: (index + count - 1) % count + 1, count })
    }

    /// Whether the `task` of that name is this shard's, where the tasks are too many to list and deal out in turn.
    pub fn owns(self, task: &str) -> bool {
        derive_seed(0, task) % self.count as u64 == self.index as u64 - 1
    }
}

/// Checks that the `shards`, each with its name, are all those of one fit.
fn check_complete(shards: &[(String, Prior)]) -> Result<()> {
    let Some((first_name, first)) = shards.first() else { refuse!("there is no shard to merge") };
    let mut seen = std::collections::BTreeMap::new();
    for (name, part) in shards {
        let Some(((shard, rows), (first_shard, first_rows))) = part.shard.zip(first.shard) else {
            refuse!("{name} is a whole prior, not a shard");
        };
        let differences = [
            (shard.count != first_shard.count, "number of shards"),
            (part.model != first.model, "model"),
            (part.seed != first.seed, "seed"),
            (part.spec != first.spec, "space"),
            (rows != first_rows, "table"),
        ];
        if let Some((_, what)) = differences.iter().find(|(differs, _)| *differs) {
            refuse!("{name} and {first_name} are not shards of one fit: their {what} differs");
        }
        if let Some(twin) = seen.insert(shard.index, name) {
            refuse!("shard {}/{} is given twice: {twin} and {name}", shard.index, shard.count);
        }
    }
    let count = first.shard.map_or(0, |(shard, _)| shard.count);
    if seen.len() < count {
        let missing = (1..=count).filter(|index| !seen.contains_key(index)).map(|index| format!("{index}/{count}"));
        refuse!("missing shard(s): {}", names::list(missing));
    }
    Ok(())
}

impl Prior {
    /// Joins all the shards of one fit, each given with a name for error messages. Their model and seed are used.
    ///
    /// If any of them holds only a sample of its tasks, as from [`Prior::open`], so does the result, and the merge takes
    /// little memory.
    pub fn merge(mut shards: Vec<(String, Self)>, options: &Options) -> Result<Self> {
        check_complete(&shards)?;
        shards.sort_by_key(|(_, part)| part.shard.map(|(shard, _)| shard.index));
        let first = &shards[0].1;
        let space = first.spec.clone().build()?;
        let options = Options { seed: first.seed, model: Some(first.resolve_model(options)?), ..options.clone() };
        let is_sampled = shards.iter().flat_map(|(_, part)| &part.archives).any(Option::is_some);
        let shards: Vec<Self> =
            shards.into_iter().map(|(name, part)| part.up_to_date(&name, &space, &options)).collect::<Result<_>>()?;

        let archives: Vec<Vec<Archive>> = shards.iter().map(Self::archives).collect::<Result<_>>()?;
        let runs_of = |outcome: usize| {
            archives.iter().map(|own| Run { archive: &own[outcome], positions: 0..own[outcome].count() }).collect()
        };
        let mut merged = Self::from_runs(&space, (0..space.outcomes().len()).map(runs_of).collect(), &options, None)?;
        shards.iter().for_each(|shard| merged.pruner.absorb(&shard.pruner));
        if is_sampled { Ok(merged) } else { merged.whole() }
    }

    /// This shard, refitted from its rows if it is of another revision, or if its format only outlines the kernel.
    fn up_to_date(self, name: &str, space: &Space, options: &Options) -> Result<Self> {
        let has_same_kernel = self.kernel == signature::of(options, space)?;
        if !has_same_kernel && self.kernel != options.kernel.as_ref().map(signature::outline) {
            refuse!("{name}: the shards must be merged with the kernel that they were fitted with");
        }
        if has_same_kernel && self.revision == self.resolve_model(options)?.revision() {
            return Ok(self);
        }
        options.monitor.note(&format!("refitting {name} from its rows: another release fitted it"));
        let (shard, pruner) = (self.shard, self.pruner.clone());
        Ok(Self { pruner, ..Self::learn(space, self.into_tasks()?, options, shard)? })
    }
}
