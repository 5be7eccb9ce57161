//! What the timings say: where each device wins, in words, tables and charts.

use serde_json::json;

use super::work::{WORK, Work};
use super::{Contender, Timing};
use crate::Frame;
use crate::device::Crossovers;
use crate::report::{Chart, Mark, Series};

/// From this relative error on, an answer counts as wrong. Fits in f32 stop at somewhat other hyperparameters.
const WRONG: f64 = 0.25;

pub struct Results {
    pub devices: Vec<Contender>,
    pub timings: Vec<Timing>,
}

impl Timing {
    fn size(&self) -> String {
        format!("{} × {}", self.tasks, self.rows)
    }

    fn speed(&self) -> f64 {
        self.cpu_warm / self.warm
    }

    fn wins(&self) -> bool {
        self.speed() > 1.0 && self.error < WRONG
    }
}

impl Results {
    fn name(&self, device: usize) -> String {
        let found = &self.devices[device].found;
        format!("{}: {}", found.device, found.name)
    }

    /// The positions of the GPUs among the devices.
    fn gpus(&self) -> impl Iterator<Item = usize> {
        (0..self.devices.len()).filter(|&device| !self.devices[device].compute.is_cpu())
    }

    /// From the smallest size to the largest.
    fn of<'a>(&'a self, work: &'a str, device: usize) -> impl Iterator<Item = &'a Timing> {
        self.timings.iter().filter(move |own| own.work.name == work && own.device == device)
    }

    /// Every timing, with the verdict and the digest.
    pub fn frame(&self) -> Frame {
        let columns =
            "work tasks rows device software seconds speed_vs_cpu throughput unit error launches cold_seconds";
        let mut frame = Frame::new(columns.split(' '));
        for own in &self.timings {
            let Timing { work, tasks, rows, device, cold, warm, error, launches, .. } = *own;
            let (name, software) = (self.name(device), self.devices[device].found.software);
            let (speed, throughput) = (own.speed(), (work.amount)(tasks as f64, rows as f64) / warm);
            let row = json!([
                work.name, tasks, rows, name, software, warm, speed, throughput, work.unit, error, launches, cold
            ]);
            frame.rows.extend(row.as_array().cloned());
        }
        frame.verdict = self.gpus().map(|device| self.verdict(device)).collect();
        if self.gpus().all(|device| self.devices[device].found.software) {
            frame.verdict.insert(0, "No hardware GPU works here, so the CPU is the device for all work.".into());
        }
        frame.digest = Some(Box::new(self.digest()));
        frame
    }

    fn verdict(&self, device: usize) -> String {
        let Contender { found, start_up, .. } = &self.devices[device];
        let start = format!("{} starts in {start_up:.2} s", found.name);
        if found.software {
            return format!("{start}. It is a software adapter, so its times show nothing about a GPU.");
        }
        let first_wins = WORK.iter().filter_map(|work| self.of(work.name, device).find(|own| own.wins()));
        let wins: Vec<String> = first_wins.map(|own| format!("{} from {}", own.work.name, own.size())).collect();
        if wins.is_empty() {
            return format!("{start}, and beats the CPU at none of these sizes.");
        }
        format!("{start}, and then beats the CPU at: {}.", wins.join("; "))
    }

    /// Each GPU at the largest size that it ran of each work, or the CPU if there is none.
    fn digest(&self) -> Frame {
        let columns = ["work", "size", "device", "cold_ms", "warm_ms", "cpu_ms", "speed_vs_cpu", "error", "launches"];
        let mut frame = Frame::new(columns);
        let shown: Vec<usize> = if self.gpus().count() == 0 { vec![0] } else { self.gpus().collect() };
        for work in &WORK {
            for own in shown.iter().filter_map(|&device| self.of(work.name, device).last()) {
                let [cold, warm, cpu] = [own.cold, own.warm, own.cpu_warm].map(|seconds| 1e3 * seconds);
                let name = self.name(own.device);
                let row = json!([work.name, own.size(), name, cold, warm, cpu, own.speed(), own.error, own.launches]);
                frame.rows.extend(row.as_array().cloned());
            }
        }
        frame
    }

    /// Each device's speed against the CPU at the sizes of one `work`.
    pub fn chart(&self, work: &Work) -> Chart {
        let series = (0..self.devices.len()).map(|device| {
            let points = self.of(work.name, device).enumerate().map(|(size, own)| [size as f64, own.speed()]);
            Series::exact(&self.name(device), Mark::Dots, points)
        });
        let chart = Chart::new(work.name, "tasks × rows", "warm speed against the CPU", series.collect());
        Chart { categories: self.of(work.name, 0).map(Timing::size).collect(), y_range: Some([0.0, 1.0]), ..chart }
    }

    /// The least size of a `work` from which on a GPU wins, even with its start and its shaders' compilation.
    ///
    /// If it wins the largest size only once it is warm, time is taken to grow linearly from there.
    fn crossover(&self, work: &str, device: usize) -> Option<f64> {
        let contender = &self.devices[device];
        // Works share shaders, so those of one may have been compiled for any other.
        let on_device = self.timings.iter().filter(|own| own.device == device);
        let start = contender.start_up + on_device.map(|own| own.cold - own.warm).fold(0.0, f64::max);
        let size_of = |own: &Timing| (own.work.load)(own.tasks, own.rows).map_or(0.0, |load| load.size);

        let timings: Vec<&Timing> = self.of(work, device).collect();
        let is_whole = timings.len() == self.of(work, 0).count() && !contender.found.software;
        let largest = timings.last().filter(|own| is_whole && own.wins())?;
        let paying = timings.iter().rev().take_while(|own| own.wins() && own.warm + start < own.cpu_warm).last();
        let extrapolated = size_of(largest) * start / (largest.cpu_warm - largest.warm);
        Some(paying.map_or(extrapolated, |own| size_of(own)).ceil())
    }

    /// Stores the adapters' crossovers at the work that was timed, and returns sentences that say so.
    pub fn store_crossovers(&self) -> Vec<String> {
        // A damaged file is replaced.
        let mut stored = Crossovers::read().unwrap_or_default();
        let mut sentences = Vec::new();
        let timed = WORK.iter().filter(|work| self.of(work.name, 0).count() > 0);
        let measures: Vec<_> = timed.filter_map(|work| Some((work.name, (work.load)(1, 1)?.measure))).collect();
        let adapters = self.gpus().filter(|&device| self.devices[device].found.device == "wgpu");
        for device in adapters.filter(|_| !measures.is_empty()) {
            let name = &self.devices[device].found.name;
            let mut uses = Vec::new();
            for (work, measure) in &measures {
                let least = self.crossover(work, device);
                uses.extend(least.map(|size| format!("{work} from {} = {size:.1e}", measure.replace('_', " "))));
                stored.0.entry(name.clone()).or_default().0.insert(measure.clone(), least);
            }
            sentences.push(match uses.is_empty() {
                true => format!("`--device auto` will not use {name} for this work."),
                false => format!("`--device auto` will use {name} for: {}.", uses.join("; ")),
            });
        }
        if sentences.is_empty() {
            return sentences;
        }
        match stored.write() {
            Ok(path) => [sentences, vec![format!("That is stored in {}.", path.display())]].concat(),
            Err(error) => vec![format!("The crossovers for `--device auto` could not be stored: {error}.")],
        }
    }
}
