//! The fuser: it takes from burn's queue as many ops in a row as a program can hold, and runs them as one.

use std::sync::{Arc, OnceLock};

use burn::BurnConfig;
use burn::backend::ir::OperationIr;
use burn_cubecl::CubeDevice;
use burn_cubecl::fusion::{self, CubeFuser, CubeOptimization, FusedOperation, OptimizationProvider};
use burn_fusion::{FuserProperties, FuserStatus, OperationFuser};
use cubecl::config::RuntimeConfig;

use super::decode::decode;
use super::stretch::Stretch;

/// The most ops of one program, so that the device starts while the host goes on.
const MOST_OPS: usize = 2048;
/// The most small tensors from the host in one program, so that they fit in half of any device's largest buffer.
const MOST_CONSTANTS: usize = 512;

static IS_INSTALLED: OnceLock<bool> = OnceLock::new();

/// Puts this fuser in the place of burn's own, which compile a shader for every new sequence of ops.
///
/// burn allows that only before its first op on a GPU. After that its own fusers stay, with a warning through `log`.
pub fn install() {
    IS_INSTALLED.get_or_init(|| {
        let is_installed =
            fusion::register(Provider).is_ok() && fusion::BUILTIN_NAMES.iter().all(|name| fusion::remove(name).is_ok());
        if !is_installed {
            log::warn!("burn has already used a GPU, so its own fusers stay: small ops take more launches, and `log1p` loses small arguments");
        } else if let Err(error) = keep_the_queue_in_order() {
            log::warn!("burn's search for blocks of ops could not be turned off, so long programs are planned slowly: {error}");
        }
        is_installed
    });
}

/// Whether [`install`] has been called in time.
pub fn is_installed() -> bool {
    IS_INSTALLED.get() == Some(&true)
}

/// Tells burn not to search for independent blocks of ops. That takes quadratic time, and a program has no use for them.
fn keep_the_queue_in_order() -> Result<(), String> {
    // The fields are private, so the setting is changed in its serialised form.
    let mut settings = serde_json::to_value(&*BurnConfig::get()).map_err(|error| error.to_string())?;
    *settings.pointer_mut("/fusion/beam_search/max_blocks").ok_or("burn has no setting `max_blocks`")? = 1.into();
    let config = serde_json::from_value(settings).map_err(|error| error.to_string())?;
    *BurnConfig::storage().lock() = Some(Arc::new(config));
    Ok(())
}

struct Provider;

impl OptimizationProvider for Provider {
    type Operation = Stretch;

    fn fuser(&self, device: &CubeDevice) -> CubeFuser {
        CubeFuser::new(Collector { device: device.clone(), operations: Vec::new(), constants: 0, is_closed: false })
    }
}

#[derive(Clone)]
struct Collector {
    device: CubeDevice,
    operations: Vec<OperationIr>,
    constants: usize,
    is_closed: bool,
}

impl OperationFuser<CubeOptimization> for Collector {
    fn fuse(&mut self, operation: &OperationIr) {
        let is_full = self.operations.len() == MOST_OPS || self.constants == MOST_CONSTANTS;
        self.is_closed |= is_full || decode(operation).is_none();
        if !self.is_closed {
            self.constants += usize::from(matches!(operation, OperationIr::Custom(own) if own.inputs.is_empty()));
            self.operations.push(operation.clone());
        }
    }

    fn finish(&mut self) -> CubeOptimization {
        CubeOptimization::new(Stretch::from_state(&self.device, self.operations.clone()))
    }

    fn reset(&mut self) {
        self.operations.clear();
        self.constants = 0;
        self.is_closed = false;
    }

    fn status(&self) -> FuserStatus {
        if self.is_closed { FuserStatus::Closed } else { FuserStatus::Open }
    }

    fn properties(&self) -> FuserProperties {
        FuserProperties { score: self.operations.len() as u64, ready: !self.operations.is_empty() }
    }

    fn len(&self) -> usize {
        self.operations.len()
    }

    fn clone_dyn(&self) -> Box<dyn OperationFuser<CubeOptimization>> {
        Box::new(self.clone())
    }
}
