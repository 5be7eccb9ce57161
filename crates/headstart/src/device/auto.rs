//! `--device auto`: a GPU for the stages that it wins, as long as it works.

use std::collections::HashMap;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Mutex, OnceLock, PoisonError};

use bo::models::{self, Model};
use bo::{Accelerator, Compute, Monitor, Stage};
use gp_tensor::devices::{Adapter, Chooser, Job, adapters};

use super::{Crossover, Crossovers, Load, label};

#[derive(Default)]
pub struct Auto {
    crossovers: OnceLock<Crossovers>,
    /// The adapters that have been checked, by name, and each one's device if it passed.
    checked: Mutex<HashMap<String, Option<Compute>>>,
    has_failed: AtomicBool,
}

impl Auto {
    fn crossovers(&self, monitor: &dyn Monitor) -> &Crossovers {
        self.crossovers.get_or_init(|| {
            Crossovers::read().unwrap_or_else(|error| {
                monitor.note(&format!("{error}; `headstart bench backends` measures the devices again"));
                Crossovers::default()
            })
        })
    }

    /// The `adapter`'s device, if it gives a small known answer. The first `activity` on it is announced.
    fn open(&self, adapter: &Adapter, activity: &str, monitor: &dyn Monitor) -> Option<Compute> {
        let name = label(adapter);
        let check = || {
            let compute = adapter.open();
            let verdict = compute.check();
            monitor.note(&match &verdict {
                Ok(()) => format!("{activity} on {name}; `--device cpu` would keep that on the CPU"),
                Err(error) => format!("not using {name}: {error}"),
            });
            verdict.ok().map(|()| compute)
        };
        self.checked.lock().unwrap_or_else(PoisonError::into_inner).entry(label(adapter)).or_insert_with(check).clone()
    }

    /// The first GPU that wins the `load` and works.
    fn device_for(&self, load: &Load, activity: &str, monitor: &dyn Monitor) -> Option<Compute> {
        let (Crossovers(measured), guess) = (self.crossovers(monitor), Crossover::guess());
        // Even listing the adapters takes longer than a small job.
        let could_win = measured.values().chain([&guess]).any(|own| own.wins(load));
        if !could_win || self.has_failed.load(Ordering::Relaxed) {
            return None;
        }
        let wins = |adapter: &&Adapter| {
            let is_measured_win = measured.get(&label(adapter)).and_then(|own| own.verdict(load));
            is_measured_win.unwrap_or(!adapter.software && guess.wins(load))
        };
        adapters().iter().filter(wins).find_map(|adapter| self.open(adapter, activity, monitor))
    }
}

impl Accelerator for Auto {
    fn offer(&self, model: &str, stage: Stage, monitor: &dyn Monitor) -> Option<Compute> {
        self.offer_for(&*models::by_name(model).ok()?, stage, monitor)
    }

    fn offer_for(&self, model: &dyn Model, stage: Stage, monitor: &dyn Monitor) -> Option<Compute> {
        self.device_for(&Load::of_stage(model, stage)?, "learning from the past", monitor)
    }

    fn offer_for_search(&self, starts: usize, rows: usize, monitor: &dyn Monitor) -> Option<Compute> {
        self.device_for(&Load::search(starts, rows), "choosing points", monitor)
    }

    fn withdraw(&self) {
        self.has_failed.store(true, Ordering::Relaxed);
    }
}

impl Chooser for Auto {
    fn choose(&self, job: Job, monitor: &dyn Monitor) -> Option<Compute> {
        self.device_for(&Load::of_job(job)?, "fitting the GP", monitor)
    }

    fn hear_failure(&self) {
        self.withdraw();
    }
}
