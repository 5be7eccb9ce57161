//! Where a prior's tasks are: all in memory, or in archives with a sample in memory.

use std::borrow::Cow;

use super::Prior;
use super::archive::{Archive, ArchiveWriter};
use crate::Result;
use crate::models::{Experience, Learned, Model, TaskSource};

/// The most tasks in a sample.
const SAMPLE: usize = 1024;

/// The positions of the sample among `count` tasks: all of them, or evenly spaced ones.
fn sample_of(count: usize) -> Vec<usize> {
    let size = count.min(SAMPLE);
    (0..size).map(|step| step * count / size).collect()
}

fn experience(archive: &Archive, positions: &[usize], shared: Vec<f64>) -> Result<Experience> {
    let (tasks, each) = archive.entries(positions)?.into_iter().map(|entry| (entry.task, entry.each)).unzip();
    Ok(Experience { tasks, each, shared })
}

impl Prior {
    /// Adds the next outcome, of which only the sample is read.
    pub(super) fn add_outcome(&mut self, archive: Archive, learned: Learned) -> Result<()> {
        self.outcomes.push(experience(&archive, &sample_of(archive.count()), learned.concatenated())?);
        self.learned.push(learned);
        self.archives.push((archive.count() > SAMPLE).then_some(archive));
        Ok(())
    }

    /// The same prior with all its tasks in memory.
    pub(super) fn whole(mut self) -> Result<Self> {
        for (past, archive) in self.outcomes.iter_mut().zip(&mut self.archives) {
            if let Some(archive) = archive.take() {
                *past =
                    experience(&archive, &(0..archive.count()).collect::<Vec<_>>(), std::mem::take(&mut past.shared))?;
            }
        }
        Ok(self)
    }

    /// Per outcome, all its tasks as an archive.
    pub(super) fn archives(&self) -> Result<Vec<Archive>> {
        let space = self.spec.clone().build()?;
        let archive = |(past, archive): (&Experience, &Option<Archive>)| {
            if let Some(archive) = archive {
                return Ok(archive.clone());
            }
            let mut writer = ArchiveWriter::default();
            past.tasks.iter().zip(&past.each).try_for_each(|(task, each)| writer.push(task, each))?;
            writer.finish(&space)
        };
        self.outcomes.iter().zip(&self.archives).map(archive).collect()
    }

    /// What `model` conditions a target's `outcome` on. It is the same whether or not the prior was read whole.
    pub(crate) fn experience_for(&self, model: &dyn Model, outcome: usize) -> Cow<'_, Experience> {
        let past = &self.outcomes[outcome];
        if past.tasks.len() <= SAMPLE || !model.abilities().sampled_past {
            return Cow::Borrowed(past);
        }
        let member = |position: usize| (past.tasks[position].clone(), past.each[position].clone());
        let (tasks, each) = sample_of(past.tasks.len()).into_iter().map(member).unzip();
        Cow::Owned(Experience { tasks, each, shared: past.shared.clone() })
    }

    /// The number of past tasks that measured the first objective.
    pub fn task_count(&self) -> usize {
        self.archives[0].as_ref().map_or(self.outcomes[0].tasks.len(), Archive::count)
    }

    /// The number of their rows.
    pub fn row_count(&self) -> usize {
        let in_memory = || self.outcomes[0].tasks.iter().map(|task| task.rows.len()).sum();
        self.archives[0].as_ref().map_or_else(in_memory, Archive::rows)
    }
}
