//! One run of the program: what its common flags mean to every command.

use std::io::{IsTerminal, Write};
use std::sync::Arc;

use bo::{Error, Options, Prior, Result};
use headstart_tables::store::Store;

use crate::campaign::USUAL_LEVEL;
use crate::cli::{Common, Decimal, Files, Interval, Target};
use crate::console::Console;
use crate::frame::Style;
use crate::{Campaign, Frame, Hints, Setup, read_space_beside};

/// One run of the program.
pub struct Invocation {
    pub common: Common,
    pub console: Arc<Console>,
}

impl Invocation {
    pub fn options(&self) -> Result<Options> {
        let mut options = Options::named(self.common.model.as_deref().unwrap_or("auto"), &self.common.acquisition)?;
        (options.seed, options.monitor) = (self.common.seed, self.console.clone());
        Ok(options)
    }

    /// [`Invocation::options`] on the device.
    pub fn options_on_device(&self) -> Result<Options> {
        self.common.device.apply(self.options()?)
    }

    pub fn with_flags(&self, mut hints: Hints) -> Hints {
        hints.encoding = self.common.encoding.clone();
        hints.decimal_comma = self.common.decimal.map(|mark| mark == Decimal::Comma);
        hints.sheet = self.common.sheet.clone();
        hints
    }

    /// DATA, with whatever an interrupted command left undone now done.
    pub fn store(&self, files: &Files, setup: Option<&Setup>) -> Result<Store> {
        let space = read_space_beside(&files.space, setup.and_then(|setup| setup.prior.as_ref()))?;
        let mut hints = self.with_flags(Hints::for_space(&space));
        hints.words.extend(setup.and_then(|setup| setup.task.clone()));
        let store = Store { space, path: files.data.clone(), hints };
        store.recover(&*self.console).map(|()| store)
    }

    pub fn setup(&self, target: &Target) -> Result<Setup> {
        let (prior, mut options) = (target.prior.as_ref().map(Prior::open).transpose()?, self.options()?);
        options.replicates = target.replicates;
        Ok(Setup {
            task: target.task.clone(),
            prior,
            context: target.context.clone(),
            device: self.common.device,
            options,
        })
    }

    pub fn campaign(&self, target: &Target, interval: Option<f64>) -> Result<(Store, Campaign)> {
        let setup = self.setup(target)?;
        let store = self.store(&target.files, Some(&setup))?;
        let mut campaign = Campaign::open(store.space.clone(), &store.read()?, setup)?;
        campaign.set_interval(interval)?;
        Ok((store, campaign))
    }

    fn style(&self) -> Style {
        self.common.format.unwrap_or(if std::io::stdout().is_terminal() { Style::Table } else { Style::Csv })
    }

    /// The level of the intervals to print. People get them unasked; a script's columns stay as it knows them.
    pub fn level(&self, asked: Interval) -> Option<f64> {
        asked.level.or((self.style() == Style::Table).then_some(USUAL_LEVEL))
    }

    pub fn print_text(&self, text: &[u8]) -> Result<()> {
        self.console.rest();
        let mut stdout = std::io::stdout();
        stdout.write_all(text).and_then(|()| stdout.flush()).map_err(Error::file("standard output"))
    }

    pub fn print(&self, frame: &Frame) -> Result<()> {
        self.console.rest();
        let style = self.style();
        frame
            .write(style, std::io::BufWriter::new(std::io::stdout().lock()))
            .map_err(Error::file("standard output"))?;
        frame.verdict.iter().filter(|_| style == Style::Csv).for_each(|line| self.console.say(line));
        Ok(())
    }
}
