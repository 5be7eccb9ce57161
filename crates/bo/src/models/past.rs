//! One GP per past task, fitted and evaluated in batches of tasks of like size.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use gp_tensor::draws::subset;
use gp_tensor::gps::{ExactGp, Gp, SparseGp};
use gp_tensor::optim::{Start, in_parallel};
use gp_tensor::posterior::Stack;
use gp_tensor::{Batch, Rows, SharedPosterior};

use super::rows::inducing_first;
use super::{Context, Experience, Task, learned};
use crate::{Result, Warp};

/// Rows of a large task on which its collapsed bound is climbed. All rows then enter its posterior.
const BOUND_ROWS: usize = 4096;

/// How a model treats each past task.
pub struct PastGps<'a> {
    pub gp: ExactGp,
    pub warp: fn(&[f64]) -> Warp,
    pub restarts: usize,
    pub context: &'a Context<'a>,
}

/// Tasks that share a batch, and the rows that each is padded to.
pub struct Group {
    pub tasks: Vec<usize>,
    rows: usize,
}

impl PastGps<'_> {
    fn is_large(&self, rows: usize) -> bool {
        let settings = self.context.settings();
        rows > settings.exact_task_rows.max(settings.inducing)
    }

    /// Splits the `chosen` tasks into cache-sized groups.
    ///
    /// Padding depends on a task's own size alone, so its result is the same whatever else is fitted beside it.
    pub fn groups(&self, tasks: &[Task], chosen: impl Iterator<Item = usize>) -> Vec<Group> {
        self.grouped(
            tasks,
            chosen,
            |rows| rows.next_multiple_of((rows.next_power_of_two() / 8).max(8)),
            |rows| self.context.compute.chunk(rows * rows),
        )
    }

    fn grouped(
        &self,
        tasks: &[Task],
        chosen: impl Iterator<Item = usize>,
        padded: impl Fn(usize) -> usize,
        size: impl Fn(usize) -> usize,
    ) -> Vec<Group> {
        let (mut by_size, mut groups) = (BTreeMap::<usize, Vec<usize>>::new(), Vec::new());
        for index in chosen {
            match tasks[index].rows.len() {
                rows if self.is_large(rows) => groups.push(Group { tasks: vec![index], rows }),
                rows => by_size.entry(padded(rows)).or_default().push(index),
            }
        }
        for (rows, members) in by_size.into_iter().rev() {
            groups.extend(members.chunks(size(rows)).map(|chunk| Group { tasks: chunk.to_vec(), rows }));
        }
        groups
    }

    /// A group's model and data. A large task keeps at most `most` rows.
    fn prepare(&self, tasks: &[Task], group: &Group, most: usize) -> Result<(Box<dyn Gp>, Batch)> {
        let (compute, inducing) = (self.context.compute, self.context.settings().inducing);
        let warped = group.tasks.iter().map(|&index| &tasks[index].rows).map(|rows| (self.warp)(&rows.y).apply(rows));
        let warped: Vec<Rows> = warped.collect();
        if self.is_large(warped[0].len()) {
            let rows = inducing_first(&warped[0].select(&subset(group.rows, most, 0)), inducing);
            return Ok((Box::new(SparseGp { gp: self.gp.clone(), inducing }), Batch::new(&[&rows], compute)));
        }
        compute.check_dense(warped.len(), group.rows)?;
        Ok((Box::new(self.gp.clone()), Batch::padded(&warped.iter().collect::<Vec<_>>(), group.rows, compute)))
    }

    /// Each task's hyperparameters.
    pub fn learn(&self, tasks: &[Task]) -> Result<Vec<Vec<f64>>> {
        let (context, settings) = (self.context, self.context.settings());
        if let large @ 1.. = tasks.iter().filter(|task| self.is_large(task.rows.len())).count() {
            let (limit, inducing) = (settings.exact_task_rows, settings.inducing);
            context.monitor.note(&format!(
                "{large} past task(s) have over {limit} rows: each is approximated through {inducing} inducing points"
            ));
        }
        let (groups, done) = (self.groups(tasks, 0..tasks.len()), AtomicUsize::new(0));
        let fits = in_parallel(context.compute, &groups, |group| -> Result<_> {
            let ((gp, data), fitter) =
                (self.prepare(tasks, group, BOUND_ROWS)?, context.hyperparameter_fitter(self.restarts));
            let starts: Vec<Start> = (0..group.tasks.len()).flat_map(|member| fitter.starts(&*gp, member)).collect();
            let fits = fitter.fit_batch(&*gp, &data, &starts)?;
            context.monitor.progress(
                "fitting past tasks",
                done.fetch_add(fits.len(), Ordering::Relaxed) + fits.len(),
                tasks.len(),
            );
            Ok(fits)
        })?;
        let mut thetas = vec![Vec::new(); tasks.len()];
        for (&index, fit) in groups.iter().flat_map(|group| &group.tasks).zip(fits.into_iter().flatten()) {
            thetas[index] = fit.theta;
        }
        Ok(thetas)
    }

    /// The posteriors of one group's tasks, each on its own warped scale.
    pub fn posterior(&self, past: &Experience, group: &Group) -> Result<SharedPosterior> {
        let (gp, data) = self.prepare(&past.tasks, group, usize::MAX)?;
        let thetas = group.tasks.iter().map(|&index| learned(&past.each[index], self.gp.count()));
        let theta = thetas.collect::<Result<Vec<_>>>()?.concat();
        Ok(gp.posterior(self.context.compute.tensor(theta, [group.tasks.len(), 1, self.gp.count()]), &data)?)
    }

    /// The posteriors of the `chosen` tasks as one batch, and those tasks in its order.
    pub fn stack<'t>(&self, past: &'t Experience, chosen: Vec<usize>) -> Result<(SharedPosterior, Vec<&'t Task>)> {
        // Every group adds its ops to each evaluation of the acquisition, so the groups are few and coarse.
        let padded = |rows: usize| if rows <= 64 { rows.next_multiple_of(16) } else { rows.next_multiple_of(32) };
        let size = |rows: usize| ((1 << 21) / (rows * rows)).clamp(1, 256);
        let groups = self.grouped(&past.tasks, chosen.into_iter(), padded, size);

        let members = in_parallel(self.context.compute, &groups, |group| self.posterior(past, group))?;
        let tasks = groups.iter().flat_map(|group| &group.tasks).map(|&index| &past.tasks[index]);
        Ok((Arc::new(Stack(members)), tasks.collect()))
    }
}
