//! Between burn's handles of tensors and a program's views.

use burn::backend::ir::{HandleContainer, TensorIr};
use burn_cubecl::CubeDevice;
use burn_cubecl::fusion::CubeFusionHandle;
use burn_fusion::ExecutionError;
use cubecl::zspace::Strides;

use super::program::Program;
use super::view::{View, padded};

/// A `tensor` that is on the device, as an input of the `program`.
pub fn view_of(handle: &CubeFusionHandle, tensor: &TensorIr, program: &mut Program) -> View {
    assert!(handle.tiles.is_none(), "a tensor in tiled storage cannot be an input of a Gaussian process");
    let strides = padded(&handle.strides, 0).map(|stride| stride as isize);
    program.input(&handle.handle, padded(&tensor.shape, 1), strides)
}

/// Runs the `program`, and tells burn where each of the `outputs` lies.
pub fn publish(
    program: Program,
    outputs: &[(TensorIr, View)],
    device: &CubeDevice,
    handles: &mut HandleContainer<CubeFusionHandle>,
) -> Result<(), ExecutionError> {
    let client = device.client();
    let views: Vec<View> = outputs.iter().map(|(_, view)| *view).collect();
    let results = program.run(&views, &client).map_err(|error| ExecutionError::with_context(error.to_string()))?;

    for ((tensor, view), handle) in outputs.iter().zip(results) {
        let [_, rows, columns] = view.dims;
        let strides = Strides::new(&[rows * columns, columns, 1][3 - tensor.shape.num_dims()..]);
        let (client, device, dtype) = (client.clone(), device.clone(), tensor.dtype);
        let result = CubeFusionHandle { client, handle, device, dtype, strides, tiles: None, qparams: None };
        handles.register_handle(tensor.id, result);
    }
    Ok(())
}
