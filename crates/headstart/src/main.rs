//! The `headstart` command.

/// Tensor programs allocate on every op, and this allocator keeps their buffers from being returned to the system.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> std::process::ExitCode {
    headstart::main(std::env::args_os()).into()
}
