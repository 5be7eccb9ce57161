//! The models that come with this crate.

use std::sync::Arc;

use super::coregional::MultiOutput;
use super::{Model, abrac, begp, deep, gp, rgpe, scaml, scaml_paper, tuned_prior};
use crate::{Result, Space};

/// Every built-in model.
pub fn all() -> Vec<Arc<dyn Model>> {
    vec![
        Arc::new(gp::TargetOnly),
        Arc::new(scaml::Scaml),
        Arc::new(scaml_paper::ScamlPaper),
        Arc::new(begp::Embedding { bayesian: true }),
        Arc::new(begp::Embedding { bayesian: false }),
        Arc::new(tuned_prior::TunedPrior),
        Arc::new(abrac::Basis { adaptive: true }),
        Arc::new(abrac::Basis { adaptive: false }),
        Arc::new(MultiOutput::Icm),
        Arc::new(MultiOutput::Slfm),
        Arc::new(MultiOutput::Lmc),
        Arc::new(MultiOutput::Convolved),
        Arc::new(rgpe::Rgpe),
        Arc::new(deep::Deep),
    ]
}

/// The built-in model of that name.
pub fn by_name(name: &str) -> Result<Arc<dyn Model>> {
    crate::registry::find("model", name, &all(), |model| model.name())
}

/// The model that stands in for one that needs past tasks, where there are none.
pub(crate) fn without_past() -> Arc<dyn Model> {
    Arc::new(gp::TargetOnly)
}

/// The model for `space` when none is named.
pub(crate) fn automatic(space: &Space) -> Result<Arc<dyn Model>> {
    let spec = space.spec();
    let embeds = !spec.context.is_empty() || !spec.model.embed.is_empty();
    by_name(match spec.costs.len() {
        2.. => "icm",
        _ if embeds => "begp",
        _ => "scaml",
    })
}
