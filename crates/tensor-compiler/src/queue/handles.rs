//! Between burn's handles of tensors and a program's views.

use burn::backend::ir::{HandleContainer, TensorIr};
use burn_cubecl::CubeDevice;
use burn_cubecl::fusion::CubeFusionHandle;
use cubecl::server::Handle;
use cubecl::zspace::Strides;

use crate::program::view::{View, padded};

/// The tensors that are on the device before a program runs.
#[derive(Default)]
pub struct Inputs {
    pub views: Vec<View>,
    /// The program's first buffers.
    pub allocations: Vec<Handle>,
}

impl Inputs {
    pub fn add(&mut self, own: &CubeFusionHandle, tensor: &TensorIr) {
        assert!(own.tiles.is_none(), "a tensor in tiled storage cannot be an input of a program");
        // Kept results of one program share an allocation, which is then bound once for all of them.
        let is_same = |known: &Handle| known.memory.descriptor().id == own.handle.memory.descriptor().id;
        let buffer = self.allocations.iter().position(is_same).unwrap_or_else(|| {
            let mut whole = own.handle.clone();
            (whole.offset_start, whole.offset_end) = (None, None);
            self.allocations.push(whole);
            self.allocations.len() - 1
        });
        let offset = own.handle.offset_start.unwrap_or(0) as usize / size_of::<u32>();
        let strides = padded(&own.strides, 0).map(|stride| stride as isize);
        self.views.push(View::new(buffer, offset as isize, padded(&tensor.shape, 1), strides));
    }
}

/// Tells burn that a `tensor` lies in that `handle`, row-major.
pub fn publish(
    tensor: &TensorIr,
    handle: Handle,
    device: &CubeDevice,
    handles: &mut HandleContainer<CubeFusionHandle>,
) {
    let [_, rows, columns] = padded(&tensor.shape, 1);
    let strides = Strides::new(&[rows * columns, columns, 1][3 - tensor.shape.num_dims()..]);
    let (client, device, dtype) = (device.client(), device.clone(), tensor.dtype);
    let result = CubeFusionHandle { client, handle, device, dtype, strides, tiles: None, qparams: None };
    handles.register_handle(tensor.id, result);
}
